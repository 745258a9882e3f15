"""The report on a log whose requests a client sends, with a timeout and retries."""
