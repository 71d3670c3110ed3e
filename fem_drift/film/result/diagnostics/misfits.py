"""A fit that does not explain the film, or only by force."""

from ....model.errors import PoorFitWarning
from ...terms.velocity import CHANGE
from .findings import OUTWEIGHS, ROUGH, Findings

# The share of the film's changes that may go unexplained.
UNEXPLAINED = 0.1


def contradicted(findings: Findings) -> PoorFitWarning | None:
    if not (terms := findings.search.contradicted):
        return None
    if CHANGE in terms:
        return PoorFitWarning(
            "The flow changes during the film, though it was stated to be steady, so this is "
            "only a kind of mean. Leave out steady=True or --steady."
        )
    return PoorFitWarning(
        f"The film contradicts the given {' and '.join(term.name for term in terms)}, and the "
        "flow bends to make up for it. Check its value and its units, or leave it to the data."
    )


def unrelated(findings: Findings) -> PoorFitWarning | None:
    if not findings.is_chance:
        return None
    return PoorFitWarning(
        "Successive frames match no better than unrelated pictures would, so the flow may be "
        "anything. The motion may be too fast to follow (film more often, or give a start), or "
        "they show noise or different scenes."
    )


def unexplained(findings: Findings) -> PoorFitWarning | None:
    misfit, level = findings.misfit, findings.level
    shares = misfit.by_frame
    is_much = shares[level.timeline.linked].mean() > UNEXPLAINED or shares.max() > 3 * UNEXPLAINED
    # A slow flow changes little in one step, so a slight misfit that lasts can outweigh it.
    is_rough = findings.solved.error.ratio > ROUGH and not level.is_fine
    of_one_step = misfit.of_one_step if is_rough else 0
    if not (is_much or of_one_step > OUTWEIGHS[findings.model.steady]):
        return None
    share = min(shares.max() if is_much else of_one_step, 1)
    clipped = ", and most of the picture is clipped at one level" * findings.data.is_clipped
    return PoorFitWarning(
        f"The flow leaves up to {share:.0%} of the film's changes unexplained{clipped}, so it may "
        f"be far off. The misfit is largest {findings.place(misfit.unexplained, shares)}: play "
        "check.gif. The motion may be too fast to follow (film more often, or give a start), "
        "frames may be out of order, or they show noise or something that is not carried "
        "(mask it)."
    )
