"""This module turns a season's totals into figures with their errors: the MRI hours, and means over them."""

import math
from dataclasses import dataclass

import numpy as np

from mric.adequacy.kernels.impacts import WHOLE_WEIGHT
from mric.adequacy.kernels.luck import Luck
from mric.adequacy.model import MriHours
from mric.adequacy.totals import ImpactTotals
from mric.adequacy.variants import Variants
from mric.common.arrays import Floats, Ints
from mric.common.estimates import Batches, Estimate

_LEAST_KEPT_SHARE = 0.5  # of the MRI hours. The luck in the few that a variant may keep says little


@dataclass(frozen=True)
class Figures:
    totals: ImpactTotals
    batches: Batches
    variants: Variants
    tick_deviations: Floats  # how far each batch pulled the calibration
    luck: Luck | None = None

    def perfect_hours(self) -> Estimate:
        return self.batches.estimates(self.totals.by_batch[:, [WHOLE_WEIGHT]])[0]

    def _by_year(self, of_variants: Floats) -> Floats:
        return of_variants[1:] if len(of_variants) > 1 else np.full(of_variants.shape, np.nan)

    def mri_hours(self, epoch_hours: Ints) -> MriHours:
        at = self.totals.hours()
        weights, deviations = self.batches.means_and_deviations(self.totals.weights_by_batch(at))
        shares, whole = self.variants.shares(at, self.totals.weights_by_tick(at)), weights.sum()
        deviations += np.outer(self.tick_deviations, self.variants.per_tick(shares * whole, weights))
        return MriHours(epoch_hours[at], weights, deviations.astype(np.float32, order="C"), self._by_year(shares))

    def per_mri_hour(self, chains: Ints) -> list[Estimate]:
        """Returns each column of the totals over the MRI hours' weight. `chains` has each one's, or -1."""
        whole = self.perfect_hours()
        ratios, deviations = self._over(self.totals.by_batch, whole)
        of_variants = self.variants.ratios(self.totals.by_group)
        slopes = self.variants.per_tick(of_variants, ratios)
        if self.luck is not None:
            at = np.flatnonzero(chains >= 0)
            luck, luck_deviations = self._over(self.luck.by_batch[:, chains[at]], whole)
            # Least squares over the batches say how much a figure moves with its unit's luck, which is then taken out.
            effects = (deviations[:, at] * luck_deviations).sum(axis=0) / (
                np.square(luck_deviations).sum(axis=0) + 1e-300
            )
            ratios[at] -= effects * luck
            fitting = math.sqrt((len(deviations) - 1) / (len(deviations) - 3))  # the error of each fitted effect
            deviations[:, at] = (deviations[:, at] - effects * luck_deviations) * fitting
            of_variants[:, at] -= effects * self._luck_of_variants(self.luck)[:, chains[at]]
        deviations += np.outer(self.tick_deviations, slopes)
        columns = zip(ratios.tolist(), deviations.T.copy(), self._by_year(of_variants).T.copy(), strict=True)
        return [Estimate(*column) for column in columns]

    def _over(self, by_batch: Floats, whole: Estimate) -> tuple[Floats, Floats]:
        """Returns ratios, with their deviations by the delta method."""
        means, deviations = self.batches.means_and_deviations(by_batch)
        return means / whole.value, (deviations - np.outer(whole.deviations, means / whole.value)) / whole.value

    def _luck_of_variants(self, luck: Luck) -> Floats:
        factors, wholes = self.variants.factors, self.totals.by_group[0, :, WHOLE_WEIGHT]
        kept = np.maximum((factors * wholes).sum(axis=1, keepdims=True), _LEAST_KEPT_SHARE * wholes.sum())
        ratios: Floats = np.einsum("vg,gc->vc", factors, luck.by_group) / kept
        return ratios
