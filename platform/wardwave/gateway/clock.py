"""The gateway's clock. A Raspberry Pi boots with a wrong time, and has it set some while later."""

import time

_STEP_S = 2.0
# Unlike the monotonic clock, it runs on while the computer sleeps.
_UPTIME = getattr(time, "CLOCK_BOOTTIME", time.CLOCK_MONOTONIC)


class Clock:
    """Unix time that jumps only when told to, so that one stream is stamped by one steady clock."""

    def __init__(self) -> None:
        self._boot_unix_s = time.time() - time.clock_gettime(_UPTIME)
        # The server's clock minus this one, once the server has answered.
        self.behind_server_s: float | None = None

    def now(self) -> float:
        return self._boot_unix_s + time.clock_gettime(_UPTIME)

    def system_step_s(self) -> float:
        """How far the system's time has been set since this clock took it, or 0."""
        step_s = time.time() - self.now()
        return step_s if abs(step_s) > _STEP_S else 0.0

    def step(self, by_s: float) -> None:
        self._boot_unix_s += by_s
        if self.behind_server_s is not None:
            self.behind_server_s -= by_s
