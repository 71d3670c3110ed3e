"""The reasons to doubt a flow. Each has a test of its own, and all that apply are given."""

from collections.abc import Callable
from functools import cached_property

import numpy as np
from scipy.ndimage import gaussian_filter

from ...model.checks import Array
from ...model.errors import DriftWarning, PoorFitWarning, WeakDataWarning
from ..data.grid import pool, spread_out
from ..fit.again import ROUGH, Fit
from ..fit.choice import PIXELS_OWN, sharpens
from ..fit.clock import ticks
from ..fit.hunches import WRONG
from ..fit.noise import LEAST_NOISE
from ..terms.camera import BACKGROUND, CHANGING_LIGHT, LEVELS, LIGHT
from ..terms.dye import CHANGING_SOURCE, SOURCE
from ..terms.term import Channel
from ..terms.velocity import CHANGE, DIVERGENCE
from ..transport.diffusion import gradient
from .faults import listed
from .misfit import Misfit
from .motion import Motion
from .symptoms import (
    CONFINED,
    has_blocks,
    lingering,
    noise_lasts,
    pair_has_background,
    recoils,
    stands_in_most_places,
)

# The share of the film's changes that may go unexplained; and of those from frame to frame, by
# whether the flow is steady. One that changes has mimicked most of any misfit.
UNEXPLAINED, OUTWEIGHS = 0.1, {True: 0.45, False: 0.15}
# With fewer frames, a background is hard to tell from the flow.
FEW_FRAMES = 6
# Levels are worth a warning if their slope changes by this share within the contrast.
BENT = 0.2
# Flicker beyond this is more likely the fit's way to match frames that do not belong together.
WILD = 0.15
# A pattern stands if no more than this share of its variance changes.
STANDING = 0.06
# Dye lingers on a background if the mean of each has this many times the slopes of what changes.
LINGERS = 1.5
# Errors last from frame to frame if they raise the filter's gain beyond this.
LASTING = 0.4
# So many terms that can bend the flow, and doublings of wrongness, are unlikely to be all real.
MANY = 4.5
# No wrong order puts more than this share of the frames astray.
MOSTLY = 0.7
# So many copies among the frames are no accident.
COPIES = 3
# The share of the noise's variance that changing light or sources may explain without a word.
SHIMMER = 0.02
# The terms that can make a pattern stand.
MAKERS = {SOURCE, CHANGING_SOURCE, BACKGROUND, LIGHT, DIVERGENCE}
# Changes are more than noise if they exceed it by this factor, and are plain to see from this one.
FAINT, PLAIN = 1.06, 1.3
# A sharp pattern is followed if the prediction foresees this share of its changes.
FOLLOWED = 0.2


class Diagnosis:
    def __init__(self, fit: Fit, motion: Motion) -> None:
        state, self._crutches = fit.stop.last, fit.crutches
        self._solved, self._model, self._prediction = fit.solved, state.model, state.prediction
        self._footage, self._motion, self._choice = fit.footage, motion, fit.choice
        self._gain = fit.solved.equations.derivative.prediction.trust.gain
        self.misfit = Misfit(state)

    def warnings(self) -> list[DriftWarning]:
        if overriding := self._nothing_changes() or self._contradicted():
            return [overriding]  # then nothing else can be judged
        timing = (
            _given(self._two_kinds) or _given(self._pairs, self._disorder) or _given(self._recoil)
        )
        few = _given(self._few_frames)  # a background also makes a pair seem reversed
        timing += _given(self._converted) if few else _given(self._converted, self._reversed)
        if not (timing or self._levels()) and (unexplained := self._unexplained()):
            return [unexplained, *few, *_given(self._standing)]
        # A wrong order fakes a background, and leaves the flow undetermined.
        lingers, weak = ([] if timing else _given(t) for t in (self._lingering, self._undetermined))
        # A codec holds detail still and bends the levels, so it would explain the others.
        # So would a thing that is no dye.
        picture = (
            _given(self._compressed, self._clipped)
            or _given(self._averaged)
            or _given(self._intruding)
            or _given(self._levels) + (_given(self._standing) or lingers + _given(self._shimmer))
        )
        return (timing + picture or _given(self._strained)) + few + weak

    @cached_property
    def is_blind(self) -> bool:
        """Whether nothing changes but noise. The fit may have followed that."""
        misfit, is_made = self.misfit, MAKERS & self._model.parts.keys()
        excess = misfit.changes / (misfit.grain + 2 * LEAST_NOISE**2)
        is_faint = excess > FAINT and self._determined > 0.5 and not is_made
        return not (excess > PLAIN or is_faint or misfit.foreseen > FOLLOWED)

    @property
    def is_standing(self) -> bool:
        """Whether the picture hardly changes. The fit then has no one flow to converge to."""
        return self._standing() is not None

    def _nothing_changes(self) -> DriftWarning | None:
        if not self.is_blind:
            return None
        misfit, film = self.misfit, self._footage.film
        some = np.asarray(film.frames[spread_out(len(film), 6)], float)
        if (
            not film.mask.all()
            and np.nanmean(np.var(some[:, ~film.mask], axis=0))
            > 4 * misfit.changes * self._footage.contrast**2
        ):
            return WeakDataWarning(
                "The mask seems to be inverted: the picture changes where it is false, and not "
                "where it is true. Make it true in the fluid."
            )
        if np.var(self._model.level.frames.mean(axis=0)) > 2 * misfit.grain:
            return WeakDataWarning(
                "The picture does not change but for noise, so the film does not tell the flow "
                "from rest. A steady plume from a source looks the same at any speed: let patches "
                "of dye or particles pass through the picture."
            )
        return WeakDataWarning(
            "The film shows nothing but noise that changes, so it says nothing about the flow. "
            "Check the channel and the exposure. If there is a fine pattern, it moves too fast to "
            "follow: film more often."
        )

    def _differences(self, lag: int) -> Array:
        """The mean square change of the coarse pattern from each frame to a later one."""
        return np.mean((self._coarse[lag:] - self._coarse[:-lag]) ** 2, axis=1)

    @cached_property
    def _coarse(self) -> Array:
        frames = self._footage.unsteadied
        frames = pool(frames, max(min(frames.shape[1:]) // 24, 1)).reshape(len(frames), -1)
        frames = frames - frames.mean(axis=1, keepdims=True)
        return frames / (frames.std(axis=1, keepdims=True) + 1e-30)  # a flash is no other pattern

    def _pairs(self) -> DriftWarning | None:
        near, durations = self._differences(1), self._model.level.timeline.durations[1:]
        rises = np.diff(np.log(near + 1e-30)) * (-1) ** np.arange(near.size - 1)
        if near.size < 3 or np.ptp(durations) > 0.1 or max(rises.min(), -rises.max()) < np.log(1.8):
            return None
        return PoorFitWarning(
            "The frames look like pairs: small and large changes alternate. Give the time of each "
            "frame, or that within a pair, with pairs=DT or --pairs DT."
        )

    @cached_property
    def _strays(self) -> Array:
        """The frames that are much further from the one before them than the next one is."""
        is_forced = self._model[Channel.FLICKER].std() > WILD
        if not (is_forced or self.misfit.by_frame.max() > UNEXPLAINED / 5):
            return np.zeros(0, int)
        near, far = self._differences(1), self._differences(2)
        linked = self._model.level.timeline.linked
        alike = (far < self._coarse.var(axis=0).mean()) & linked[1:-1] & linked[2:]
        return 1 + np.flatnonzero(alike & (near[:-1] > 1.5 * far))

    @property
    def _alternates(self) -> bool:
        return self._strays.size >= max(MOSTLY * (len(self._coarse) - 2), FEW_FRAMES - 2)

    def _two_kinds(self) -> DriftWarning | None:
        if not (self._alternates and self._unexplained()):
            return None
        return PoorFitWarning(
            "Two kinds of frames alternate, as from two lamps, cameras or channels: each is most "
            "like the next but one. Take every other frame, with film[::2] or --frames ::2."
        )

    def _disorder(self) -> DriftWarning | None:
        counts = ticks(self._model)
        wrong = np.flatnonzero(counts < 0) if counts is not None else np.zeros(0, int)
        if not (wrong := wrong if wrong.size or self._alternates else self._strays).size:
            return None
        return PoorFitWarning(
            f"The frames seem to be out of order, at {listed(self._numbers[wrong])}. Check the "
            "names of the files, and sort the frames by their time."
        )

    def _recoil(self) -> DriftWarning | None:
        if not recoils(self._model) or self._unexplained() or self._compressed():
            return None
        return PoorFitWarning(
            "The picture wobbles: the flow found jumps back and forth from frame to frame, as if "
            "ripples, the camera or its clock displaced the picture. Calm or cover the surface, "
            "give the true time of each frame, or film more often if the flow does change so fast."
        )

    def _converted(self) -> DriftWarning | None:
        footage, times = self._footage, self._footage.film.times[self._footage.kept]
        if footage.repeated[footage.retimed - 1].sum() < COPIES:
            return None
        share = self._model.level.timeline.times[-1] * footage.interval / np.ptp(times)
        return PoorFitWarning(
            "Frames repeat with no jump after them, as in a video that was converted to a higher "
            f"rate. If its duration is right, speeds and rates are {share:.0%} of those given. "
            "Leave out the copies, and give the camera's own interval."
        )

    def _compressed(self) -> DriftWarning | None:
        if self._gain < LASTING or not has_blocks(self._model.level):
            return None
        return PoorFitWarning(
            "The film is compressed in blocks, and its errors last from frame to frame. A codec "
            "moves a pattern without letting it spread, so the diffusivity is likely too low, and "
            "the error bars too narrow. Record without compression, or at the best quality."
        )

    def _averaged(self) -> DriftWarning | None:
        if self._gain < LASTING or not noise_lasts(self._model.level):
            return None
        return PoorFitWarning(
            "The frames seem to be averaged or blended over time: each has a part of the noise of "
            "the one before it. That smears what moves, and bends the flow. Turn off the camera's "
            "noise reduction, and leave out any frames that were interpolated."
        )

    def _clipped(self) -> DriftWarning | None:
        footage, terms = self._footage, self._model.parts.keys()
        if not footage.is_clipped or self._model.level.is_sharp:
            return None
        # Rain is cut off too, but at its lowest level, and it needs no term to make up for that.
        is_made_up_for = {BACKGROUND, LIGHT, LEVELS} & terms
        if not (footage.is_overexposed or footage.is_centred or is_made_up_for):
            return None
        return PoorFitWarning(
            "Much of the picture is clipped at one level, and the flow bends to make up for that. "
            "Use the frames as they were taken, with nothing subtracted, and do not overexpose."
        )

    def _intruding(self) -> DriftWarning | None:
        foreign = self._footage.foreign
        is_bent = self._crutches - {BACKGROUND, LIGHT} or self._solved.wrongness > ROUGH
        if not (foreign.any() and is_bent):
            return None
        return PoorFitWarning(
            "Something that is not carried passes through the picture, and the flow may still bend "
            f"to follow it. Most of it is {self._place(foreign.sum(axis=(1, 2)), foreign)}, and "
            "the overview shows what was set aside. Mask all of it, with a mask for each frame."
        )

    def _strained(self) -> DriftWarning | None:
        names = [
            term.name for term in self._model.parts if term in self._crutches - {CHANGING_SOURCE}
        ]
        if len(names) + np.log2(self._solved.wrongness) < MANY:
            return None
        squares = self._prediction.residuals**2
        return PoorFitWarning(
            f"No one cause explains the film: the fit needs all of {', '.join(names)}. They may "
            "stand in for something that is not carried, and the flow be far off. The misfit is "
            f"largest {self._place(squares.sum(axis=(1, 2)), squares)}. Mask what is no dye."
        )

    def _place(self, by_frame: Array, stack: Array) -> str:
        """When and where a stack is largest."""
        film, worst = self._footage.film, int(by_frame.argmax())
        places = gaussian_filter(stack[worst], 4, output=float)
        row, column = np.unravel_index(places.argmax(), places.shape)
        x, y = film.x[column], film.y[row]
        return f"in {listed(self._numbers[[worst]])}, near x = {x:.4g}, y = {y:.4g}"

    def _reversed(self) -> DriftWarning | None:
        if not sharpens(self._solved) or self.misfit.by_frame.max() > UNEXPLAINED:
            return None
        return PoorFitWarning(
            "The frames seem to be in reverse order: the pattern sharpens with time, as no "
            "diffusion lets it. If so, the flow points the wrong way: reverse them."
        )

    def _contradicted(self) -> DriftWarning | None:
        if not self._choice.contradicted:
            return None
        if CHANGE in self._choice.contradicted:
            return PoorFitWarning(
                "The flow changes during the film, though it was stated to be steady, so this is "
                "only a kind of mean. Leave out steady=True or --steady."
            )
        names = " and ".join(term.name for term in self._choice.contradicted)
        return PoorFitWarning(
            f"The film contradicts the given {names}, and the flow bends to make up for it. "
            "Check its value and its units, or leave it to the data."
        )

    def _levels(self) -> DriftWarning | None:
        if LEVELS not in self._model.parts or self._gain > 0.6:
            return None
        bend = np.linalg.norm(self._model.coefficients[LEVELS])
        if bend < BENT * self._model[Channel.DIFFUSIVITY].item() + PIXELS_OWN / 2:
            return None
        return PoorFitWarning(
            "The picture's levels are not linear in the dye, so the diffusivity is doubtful. For "
            "dye that absorbs light use film.absorbance() or --absorbing. Undo any gamma, and "
            "any equalised contrast."
        )

    def _unexplained(self) -> DriftWarning | None:
        shares = self.misfit.by_frame
        level = self._model.level
        is_much = (
            shares[level.timeline.linked].mean() > UNEXPLAINED or shares.max() > 3 * UNEXPLAINED
        )
        # A slow flow changes little in one step, so a slight misfit that lasts can outweigh it.
        is_rough = self._solved.wrongness > ROUGH and not level.is_sharp
        of_one_step = self.misfit.of_one_step if is_rough else 0
        if not (is_much or of_one_step > OUTWEIGHS[self._model.steady]):
            return None
        share = min(shares.max() if is_much else of_one_step, 1)
        place = self._place(shares, self.misfit.unexplained)
        clipped = ", and most of the picture is clipped at one level" * self._footage.is_clipped
        return PoorFitWarning(
            f"The flow leaves up to {share:.0%} of the film's changes "
            f"unexplained{clipped}, so it may be far off. The misfit is largest {place}: play "
            "check.gif. The motion may be too fast to follow (film more often, or give a start), "
            "frames may be out of order, or they show noise or something that is not carried "
            "(mask it)."
        )

    def _standing(self) -> DriftWarning | None:
        """A pattern that stays as it is, while the fluid passes or other parts of it change."""
        level, misfit = self._model.level, self.misfit
        changes = misfit.changes - min(misfit.grain, misfit.noise**2)
        if changes > STANDING * np.var(level.frames.mean(axis=0)):
            return None
        if not (self._is_passed() or stands_in_most_places(level.frames)):
            return None
        return WeakDataWarning(
            "Most of the picture hardly changes, as in a plume from a source or on a strong "
            "background. That tells the flow over the diffusivity at most. Let patches of dye or "
            "particles pass through all of the picture, and subtract a picture of any background."
        )

    def _is_passed(self) -> bool:
        """Whether the dye's pattern stands, though the fluid moves by more than its size.

        Unless the plain equation explains the film, the speed is itself in doubt.
        """
        level, dye = self._model.level, self._prediction.dye
        mean = dye.mean(axis=0)
        still = np.var(mean[level.grid.fluid])
        moving = np.var(dye[:, level.grid.fluid], axis=0).mean() - self.misfit.noise**2
        speed = np.sqrt(np.mean((self._motion.velocity / self._footage.speeds[:, None, None]) ** 2))
        way = speed * level.timeline.durations.sum()
        is_plain = self._solved.wrongness < WRONG and not MAKERS & self._model.parts.keys()
        is_far = np.mean((way * gradient(mean[None])) ** 2) > still
        return moving < STANDING * still and (is_far or not (is_plain or self._is_short))

    @property
    def _is_short(self) -> bool:
        return len(self._footage.kept) < FEW_FRAMES

    def _lingering(self) -> DriftWarning | None:
        if min(lingering(self._prediction)) < LINGERS or self._is_short:
            return None
        return WeakDataWarning(
            "The dye moves too little to be told from a strong background or uneven light, so the "
            "flow may be too slow and its error bars too narrow. Subtract a picture of the "
            "background, divide by one of the light, or film for longer."
        )

    def _shimmer(self) -> DriftWarning | None:
        """Terms that could explain anything do explain much, and not just in a few places."""
        model, derivative = self._model, self._solved.equations.derivative
        terms = {CHANGING_SOURCE, CHANGING_LIGHT} & model.parts.keys()
        if not terms:
            return None
        squares = derivative({term: model.coefficients[term] for term in terms}) ** 2
        squares /= derivative.dispersion
        if squares.mean() < SHIMMER or np.median(squares) < CONFINED * squares.mean():
            return None
        return PoorFitWarning(
            "The brightness changes all over the picture as no flow would make it, like shadows, "
            "bands of light, reflections, growth or a focus that hunts. Some of that may have "
            "passed for motion. Light the picture steadily, fix the focus, screen off reflections, "
            "and use less dye if it casts shadows."
        )

    def _few_frames(self) -> DriftWarning | None:
        is_open = len(self._footage.kept) == 2 and BACKGROUND not in self._choice.stated
        if is_open and not self._model.level.is_sharp:  # particles stand out from any background
            is_there = pair_has_background(self._prediction)
        else:
            is_there = BACKGROUND in self._model.parts and self._is_short
        if not is_there:
            return None
        return WeakDataWarning(
            "The film has a background that does not move, and too few frames to tell it well "
            "from the flow. Use eight frames or more, or subtract a picture of the background."
        )

    def _undetermined(self) -> DriftWarning | None:
        if self._determined > 0.02:
            return None
        return WeakDataWarning(
            "The film does not tell the flow from rest: its uncertainty exceeds its speed nearly "
            "everywhere. It needs a pattern that moves and that varies in both directions; stripes "
            "or a straight front show only the flow across them."
        )

    @property
    def _numbers(self) -> Array:
        return self._footage.numbers[self._footage.kept]

    @cached_property
    def _determined(self) -> float:
        """The share of the picture in which the error bars are well below the typical speed."""
        velocity, deviation = (
            np.linalg.norm(part / self._footage.speeds[:, None, None], axis=1)
            for part in (self._motion.velocity, self._motion.deviation)
        )
        typical = np.sqrt(np.average(velocity**2, weights=1 / (deviation**2 + 1e-30)))
        return float(np.mean(2 * deviation < typical))


def _given(*tests: Callable[[], DriftWarning | None]) -> list[DriftWarning]:
    return [warning for test in tests if (warning := test())]
