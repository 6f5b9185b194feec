"""The corrections of the incidental parameter bias, one file for each."""
