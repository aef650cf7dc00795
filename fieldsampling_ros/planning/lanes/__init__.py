"""Surveys along parallel lanes, which `lawnmower` flies and `horizon` starts from."""
