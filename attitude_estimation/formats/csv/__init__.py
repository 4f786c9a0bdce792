"""CSV logs as people save them, and the CSV that `attitude estimate` writes."""
