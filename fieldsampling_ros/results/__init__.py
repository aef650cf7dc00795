"""The results of a mission.

`store` is the run folder, `recorder` writes it, and `report` is made from it. The modules beside
them are shared, also with the console, the display and plugins.
"""
