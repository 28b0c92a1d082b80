"""From a history to a forecast, and how well plans made that way held up."""
