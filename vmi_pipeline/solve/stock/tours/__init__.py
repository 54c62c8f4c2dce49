"""A bound for windows with routes: the linear relaxation of their tours, by cuts and pricing."""
