"""Files in, checked canonical tables out: the only place that knows formats and spellings."""
