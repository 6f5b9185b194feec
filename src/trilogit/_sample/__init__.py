"""From a frame to the panel and to the complete rows, with a reason for each row that goes."""
