"""The generated page is current."""

from tools import parameter_reference


def test_the_page_matches_the_declarations():
    assert parameter_reference.PAGE.read_text(encoding="utf-8") == parameter_reference.page()
