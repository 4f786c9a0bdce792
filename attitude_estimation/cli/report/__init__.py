"""The closing summary and the HTML page of a run, gathered in bounded memory."""
