"""The one-sector gravity model's response to a change of trade costs."""
