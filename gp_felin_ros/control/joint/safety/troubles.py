"""What can be wrong with a joint, in the words that the log, the monitor and the report share."""

from enum import IntEnum


class Trouble(IntEnum):
    """Causes come before their symptoms: a held joint saturates, a wrong velocity oscillates."""

    WRONG_SIGN = 1
    FROZEN = 2
    HELD = 3
    WRONG_VELOCITY = 4
    OSCILLATION = 5
    LIMIT = 6
    SATURATED = 7
    JUMP = 8
    LATE = 9

    @property
    def kind(self) -> str:
        return self.name.lower()

    def explain(self, joint: str, detail: str = "") -> str:
        """The cause and the remedy, in one line."""
        cause, remedy = _TEXTS[self]
        return f"{joint}: {cause}{f' ({detail})' * bool(detail)}; {remedy}"


_TEXTS = {
    Trouble.WRONG_SIGN: (
        "it accelerates against its effort",
        "the motor's sign is wrong, so change negative_g",
    ),
    Trouble.FROZEN: ("its reading is frozen", "check the driver and the encoder's cable"),
    Trouble.LIMIT: ("a limit has stopped it", "clear the cause, then call controller/enable"),
    Trouble.HELD: (
        "it is held, and does not respond to effort",
        "look for a brake, an obstacle, an unpowered motor, an inactive forward controller "
        "or a frozen encoder",
    ),
    Trouble.WRONG_VELOCITY: (
        "its velocity disagrees with its positions, and is estimated from them instead",
        "fix the driver's velocity",
    ),
    Trouble.OSCILLATION: (
        "it oscillates",
        "shorten the loop's delay, or lower effort_noise_limit or the gains that are stated",
    ),
    Trouble.SATURATED: (
        "its effort is saturated",
        "check the motor's power, slow the motion, lighten the load or raise effort_limit",
    ),
    Trouble.JUMP: (
        "its position has jumped, and it resumes gently from there",
        "check whether the encoder was zeroed or the simulation reset",
    ),
    Trouble.LATE: (
        "its states or commands come late",
        "check the driver, the network and the load",
    ),
}
