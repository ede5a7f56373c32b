"""What the parts of a run's page share."""

from collections.abc import Callable, Sequence
from typing import NamedTuple

from gp_felin_ros.analysis import plotting
from gp_felin_ros.analysis.page import Answer, Page
from gp_felin_ros.analysis.report import joint_figures
from gp_felin_ros.analysis.summary import Summary, summarise, unit_of, worst_first
from gp_felin_ros.analysis.wording import small
from gp_felin_ros.recordings.recording import Recording


class Section(NamedTuple):
    answer: Answer
    explain: Callable[[Page], None]
    """Adds the evidence for it."""


class Run:
    def __init__(self, recording: Recording) -> None:
        self.recording, self.summary = recording, summarise(recording)
        self.facts: dict[str, Summary] = self.summary["joints"]
        self.judged = worst_first(self.summary)
        self.joints = list(dict.fromkeys([*self.judged, *recording.joints]))
        """The worst first, and those without a reference last."""
        self.settings = recording.changes[-1][1] if recording.changes else recording.controller
        """The controller's, at the end."""
        self.ours = recording.has("r")
        """Whether this package's controller made it, so that advice may name its parameters."""
        self.panels = {each.name: each for each in joint_figures.panels(recording)}
        self.shown: set[tuple[str, str]] = set()

    def length(self, joint: str, value: float | None, digits: int = 2) -> str:
        return small(value, unit_of(self.summary, joint), digits)

    def show(self, page: Page, joint: str, names: Sequence[str], named: bool = True) -> None:
        """Those of these panels that the joint has. Of an odd number, the first is wide."""
        panels = [self.panels[name] for name in names if name in self.panels]
        if not (panels := [p for p in panels if f"{joint}/{p.needs}" in self.recording]):
            return
        with page.gallery():
            for index, (name, _, draw, title, caption, height) in enumerate(panels):
                figure, axes = plotting.single(index == 0 and len(panels) % 2 == 1, height)
                draw(axes, self.recording, joint)
                said = caption if isinstance(caption, str) else caption(self.recording, joint)
                whose = f": {joint}" * (named and len(self.joints) > 1)
                page.plate(plotting.Plate(name, said, figure), title + whose)
                self.shown.add((joint, name))
