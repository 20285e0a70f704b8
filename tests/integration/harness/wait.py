import time

# Only a failing test waits this long, so it is sized for sanitizers on a busy machine.
PATIENCE = 30


def wait_until(condition, what="the condition", timeout=PATIENCE):
    """Returns the first true value of condition(), or fails the test."""
    deadline = time.monotonic() + timeout
    pause = 0.005
    while not (value := condition()):
        if time.monotonic() > deadline:
            raise AssertionError(f"waited {timeout} s for {what}")
        time.sleep(pause)
        pause = min(pause * 1.5, 0.1)
    return value
