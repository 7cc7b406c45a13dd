"""Training all channels of a denoiser."""

import copy
from collections.abc import Generator
from dataclasses import replace
from functools import lru_cache

import numpy as np

from gr2r.calibration.measure import Calibration
from gr2r.denoiser.balance import balanced
from gr2r.denoiser.channel import SinglePass, TrainedChannel
from gr2r.denoiser.model import Denoiser
from gr2r.denoiser.model_file import Model
from gr2r.denoiser.passes import Passes
from gr2r.denoiser.reading import Reader
from gr2r.denoiser.record import TrainingRecord
from gr2r.denoiser.start import context_from, starts_of
from gr2r.denoiser.unused_context import cost_alone, related_planes
from gr2r.findings import finding, of_channel
from gr2r.learning.context import Context, context_of
from gr2r.learning.devices import choose_device
from gr2r.learning.distillation import distillation_loop
from gr2r.learning.loop import Loop
from gr2r.learning.objective import gr2r_objective
from gr2r.learning.recipe import completed, recipe_for, within_reason
from gr2r.learning.training_set import TrainingSet
from gr2r.learning.unet import UNet
from gr2r.noise.model import Floats, snap_notice
from gr2r.preparation.recording import films_of
from gr2r.preparation.screening import screened
from gr2r.settings import Settings
from gr2r.stacks.arrays import ON_HOST
from gr2r.stacks.excerpts import excerpts
from gr2r.stacks.regions import Window
from gr2r.stacks.stack import Stack

# Pixels held in memory for training, over all channels.
_BUDGET = 32_000_000
# Consecutive planes in an excerpt, for each plane of context.
_RUN = 6
_FEW_PIXELS = 64 * 64
_CHECKS = 10


class Training:
    """Iterate to train, then over `finish`. To stop either, stop iterating: the best is kept."""

    def __init__(
        self,
        stacks: list[Stack],
        calibration: Calibration,
        settings: Settings,
        start: Model | None = None,
    ) -> None:
        self._axes, self._wanted_device = stacks[0].axes, settings.device
        self.device, self._calibration = choose_device(settings.device), calibration
        stacks = [screened(stack.as_pictures(), calibration.noise) for stack in stacks]
        pixels = sum(stack.sampled_pixels for stack in stacks)
        self._findings = list(calibration.findings)
        self._start = starts_of(start, stacks, settings)
        noisy = {
            channel: context_from(earlier, stacks, axes)
            if (earlier := self._start[channel])
            else context_of(stacks, channel, noise, axes, settings.context)
            for channel, noise in enumerate(calibration.noise)
            for axes in [calibration.evidence[channel].independent]
            if noise.noisy
        }
        data = pixels, self.device.name, calibration.noise, any(c.axis for c in noisy.values())
        self.settings = completed(settings, *data)
        self._usual = completed(replace(settings, steps=None), *data).steps or 1
        self._checked = -1
        self._finished: dict[int, TrainedChannel] = {}
        self._distilled: dict[int, Loop] = {}
        self.loops: dict[int, Loop] = {}
        self._films = lru_cache(1)(lambda stack: films_of(screened(stack, calibration.noise)))
        self._copies: dict[int, int] = {}
        for channel, context in noisy.items():
            self._add(self._examples(stacks, channel, context), channel)
        self.step, self.steps = 0, (self.settings.steps or 0) if noisy else 0
        if noisy and pixels < _FEW_PIXELS:
            self._findings.append(finding("few_pixels", pixels=pixels))
        if settings.context and not all(each.best.context for each in self.loops.values()):
            self._findings.append(finding("context_left_out"))
        for channel, loop in self.loops.items() if settings.context is None else ():
            found = related_planes(stacks[0], channel, loop.examples.noise, loop.recipe)
            self._findings += of_channel(found, channel, stacks[0].channels)
        if self.device.note and settings.device:
            self._findings.append(finding("other_device", device=self.device.description))

    def __iter__(self) -> Generator[list[tuple[float, float]], None, None]:
        """Yield before the first `step` and after each: every channel's check, if one was due."""
        planned = min((loop.recipe.steps for loop in self.loops.values()), default=self.steps)
        try:
            for self.step in range(self.steps + 1):  # noqa: B020
                # Channels take turns, so that an early stop leaves none untrained.
                with self.device.allocating("train"):
                    for loop in self.loops.values() if self.step else ():
                        loop.step()
                interval = max((planned if self.step < planned else self.steps) // _CHECKS, 25)
                due = self.step % interval == 0 or self.step in (planned, self.steps)
                yield self._check() if due else []
        finally:
            self.close()

    def close(self) -> None:
        """End the training's threads."""
        for loop in self.loops.values():
            loop.close()

    def finish(self, distil: bool) -> Generator[float, None, None]:
        """Trim each network's brightness, and `distil` it if asked. Yields the share done."""
        if self._checked != self.step:
            self._check()
        for channel, loop in self.loops.items():
            loop.close()
            self._finished[channel] = trained = _finished(loop)
            if distil:
                self._distilled[channel] = distillation_loop(loop, trained.mirrored)
        steps = max((loop.recipe.steps for loop in self._distilled.values()), default=0)
        try:
            for step in range(1, steps + 1):
                with self.device.allocating("train"):
                    for loop in self._distilled.values():
                        loop.step()
                yield step / steps
        finally:
            for loop in self._distilled.values():
                loop.close()

    def preview(self, stack: Stack, channel: int, plane: int, window: Window) -> Floats:
        """Return one pass of the best weights so far."""
        if (loop := self.loops.get(self._copies.get(channel, channel))) is None:
            return stack.read(channel, plane, window)
        trained, clean = _trained(loop).as_single_pass(), screened(stack, self._calibration.noise)
        reader = Reader(trained, clean, channel, self._films(stack))
        (last,) = Passes(trained, self.device, 0, 0).refine(reader, [plane], window)
        assert isinstance(last, tuple)
        return last[1].mean

    def denoiser(self, record: TrainingRecord) -> Denoiser:
        """Return the finished denoiser. `record` says what the training was given."""
        every = range(len(self._calibration.noise))
        done = {c: replace(t, single_pass=self._single_pass(c)) for c, t in self._finished.items()}
        done |= {twin: replace(done[first], copy_of=first) for twin, first in self._copies.items()}
        channels = tuple(map(done.get, every))
        alphas = {each.alpha for each in channels if each}
        losses = {each.loss for each in channels if each}
        settings = replace(
            self.settings,
            alpha=alphas.pop() if len(alphas) == 1 else None,
            loss=losses.pop() if len(losses) == 1 else None,
            context=max((each.network.context for each in channels if each), default=0),
        )
        stopped = [finding("stopped", step=self.step, steps=self.steps)] * (self.step < self.steps)
        cut = stopped or any(
            loop.steps_done < loop.recipe.steps for loop in self._distilled.values()
        )
        outcome = {
            "settings": settings,
            "stopped_at": self.step if cut else None,
            "direct_steps": max((loop.steps_done for loop in self._distilled.values()), default=0),
        }
        found, record = (*self._findings, *stopped), record.model_copy(update=outcome)
        return Denoiser(Model(channels, self._axes, settings, found, record), self._wanted_device)

    def _examples(self, stacks: list[Stack], channel: int, context: Context) -> TrainingSet:
        noise, around = self._calibration.noise[channel], context.neighbourhood
        pixels = sum(each.sampled_pixels for each in stacks)
        recipe = within_reason(recipe_for(self.settings, noise, context), self._usual, pixels)
        moved = snap_notice(self.settings.alpha or recipe.alpha, recipe.alpha)
        self._findings += of_channel(moved, channel, stacks[0].channels)
        budget, run = _BUDGET // stacks[0].channels, _RUN * around.context or 1
        if around.film and pixels <= budget:
            run = max(each.length("T") for each in stacks)
        budget //= 3 if around.depth else 1
        parts = excerpts(stacks, channel, budget, run, context.axis or None, ON_HOST)
        measured = [each for each in parts if np.isfinite(each.planes).any()]
        return TrainingSet(measured, noise, recipe, channel)

    def _single_pass(self, channel: int) -> SinglePass:
        trained, loop = self._finished[channel], self.loops[channel]
        network = trained.network
        if distilled := self._distilled.get(channel):
            with loop.device.alone():
                network = copy.deepcopy(distilled.averaged).cpu()
        rough = replace(trained, single_pass=SinglePass(network, trained.scaling)).as_single_pass()
        return SinglePass(network, balanced(rough, loop.examples.source, loop.device).output)

    def _add(self, examples: TrainingSet, channel: int) -> None:
        for first, loop in self.loops.items():
            if loop.examples.noise == examples.noise and np.array_equal(
                loop.examples.values, examples.values
            ):
                self._copies[channel] = first
                return
        earlier, around = self._start[channel], examples.recipe.context.neighbourhood
        network = copy.deepcopy(earlier.network) if earlier else UNet.pretrained(around)
        network.adapt(examples.conditions)
        self.loops[channel] = Loop(network, gr2r_objective(examples), examples, self.device)

    def _check(self) -> list[tuple[float, float]]:
        self._checked = self.step
        with self.device.allocating("train"):
            return [loop.check() for loop in self.loops.values()]


def _trained(loop: Loop) -> TrainedChannel:
    examples, recipe = loop.examples, loop.examples.recipe
    taught = examples.noise, recipe.alpha, recipe.loss, examples.scaling, examples.scaling
    held_out = examples.source.held_out.share
    return TrainedChannel(*taught, loop.best, loop.best_step, held_out, recipe.context.axis)


def _finished(loop: Loop) -> TrainedChannel:
    cost = cost_alone(loop.best, loop.examples) if loop.best.context else 0.0
    return balanced(replace(_trained(loop), cost_alone=cost), loop.examples.source, loop.device)
