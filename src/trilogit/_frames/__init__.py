"""The columns of a frame as plain arrays, integer codes and calendars."""
