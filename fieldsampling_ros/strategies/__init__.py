"""The agents: coroutines that take messages and emit messages, with no I/O in them."""
