"""The stock model: a window of periods with lots, lead times, cases and shelf life."""
