"""What single strategies add to the display, on the topic ``display/strategy``.

A module here is named after its strategy and has one function, which is called on every update::

    def draw(sheet: Sheet, scenario: Scenario, live: Live) -> None: ...
"""
