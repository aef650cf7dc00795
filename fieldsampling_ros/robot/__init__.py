"""The robot agent: its state machine, navigation, clearance, control and safety monitors."""
