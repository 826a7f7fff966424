"""What a reader of the default method's result should know, and how far each point lowers confidence."""

from collections.abc import Iterator

from sensing.inertial.phone.walk import Findings
from sensing.result import Confidence

_WORTH_SAYING = 0.1
_WORTH_SAYING_S = 3.0
_WRIST = (
    "A wrist gives steps and cadence, but no speed, distance or step length. It misses walks of only a few "
    "steps, and may miss walking with the hand on a frame."
)


def placement_caveats(
    given: str | None, taken: str | None, any_steps: bool
) -> Iterator[tuple[Confidence, str]]:
    if taken == "wrist":
        if given is None:
            yield (
                "fair",
                "No placement was given. The sensor moves as an arm does, so it was taken to be on a wrist.",
            )
        yield "fair", _WRIST
    elif given is None and any_steps:
        yield (
            "good",
            "No placement was given. The sensor was taken to move with the body: at the waist, on a pendant, "
            "in a pocket or held steady.",
        )


def step_caveats(found: Findings) -> Iterator[tuple[Confidence, str]]:
    counted = len(found.steps)
    if found.in_holes:
        words = (
            f"{found.in_holes} of the steps fell in short holes in the data, and were inferred from the "
            "rhythm around them."
        )
        yield "fair" if found.in_holes > _WORTH_SAYING * counted else "good", words
    if found.trembling_s >= _WORTH_SAYING_S:
        words = (
            f"About {found.trembling_s:.0f} s looked like trembling on the spot, as in a freeze of gait, and "
            "was not counted as walking."
        )
        walking_s = sum(step.duration_s for step in found.steps)
        yield "fair" if found.trembling_s > _WORTH_SAYING * walking_s else "good", words
    words = f"{found.on_the_spot} steps looked like movement on the spot, and were not counted."
    if found.regular_on_the_spot:
        words += f" {found.regular_on_the_spot} of them kept a long, regular rhythm."
        yield "fair", f"{words} If that was a walk, the count is too low."
    elif found.on_the_spot > _WORTH_SAYING * max(counted, 50):
        yield "good", words
