"""The whole of autotune. Start reading here."""

import io
from collections.abc import Callable

from viperfly.autotune import craft_file, hover, proposal, report
from viperfly.autotune.findings import Findings
from viperfly.ground import parameter_file
from viperfly.ground.guide import Guide
from viperfly.ground.link import Link
from viperfly.ground.settings import Settings


def tune(
    link: Link, settings: Settings, guide: Guide, show: Callable[[Findings], None], asks: bool = True
) -> None:
    """`show` comes before the question, so the findings are the user's whatever the answer."""
    proposed = proposal.propose(hover.measure(link, settings, guide), link.idle)
    picture = io.BytesIO()
    report.draw(proposed).savefig(picture, format="png", dpi=100)
    link.idle()
    gains = parameter_file.as_text(proposed.values)
    show(Findings(report.as_text(proposed), picture.getvalue(), gains, craft_file.as_text(proposed)))
    if asks:
        guide.confirm("Give the craft these gains?", link.idle)
    proposal.apply(proposed, link, settings, guide)
