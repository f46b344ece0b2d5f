"""Weighted draws from one proposal after another."""

import numpy as np

from hivproj.inference import weights
from hivproj.inference.imis.proposal import Proposal
from hivproj.inference.imis.screening import log_chances
from hivproj.inference.importance import Weighted
from hivproj.inference.priors import Floats
from hivproj.inference.target import Evaluator, log_prior


class Pool:
    """Every draw of the final stage, weighted against all the proposals that were drawn from (Veach and Guibas 1995).

    To discard draws with heavy weights and start again would favour samples that miss the tail which those found.
    Here they stay, and become light only if a later proposal covers the place where they are.
    """

    def __init__(self, evaluate: Evaluator, screened: bool = False) -> None:
        """If `screened`, the weights are exact, and `evaluate` only chooses the draws that get any."""
        self.evaluate, self.screened, self.rounds = evaluate, screened, list[tuple[Proposal, int]]()
        self.z = np.zeros((0, evaluate.dimension))
        self.log_target = self.log_mixture = self.log_drawn = self.log_chance = np.zeros(0)

    def draw(self, proposal: Proposal, count: int, rng: np.random.Generator) -> Weighted:
        """All the draws so far."""
        z, log_density = proposal.sample(count, rng)
        parts = [np.log(count) + log_density, *(np.log(size) + old.log_density(z) for old, size in self.rounds)]
        if self.rounds:
            self.log_mixture = np.logaddexp(self.log_mixture, np.log(count) + proposal.log_density(self.z))
        self.rounds.append((proposal, count))
        self.z = np.concatenate([self.z, z])
        log_target = self.evaluate(z) + log_prior(z)
        log_chance: Floats = np.zeros(count)
        if self.screened:
            log_chance, passed = log_chances(self.evaluate.natural(z), log_target - log_density, rng)
            log_target = np.full(count, -np.inf)
            log_target[passed] = self.evaluate.exact(z[passed]) + log_prior(z[passed])
        self.log_target = np.concatenate([self.log_target, log_target])
        self.log_chance = np.concatenate([self.log_chance, log_chance])
        self.log_mixture = np.concatenate([self.log_mixture, weights.log_sum(np.stack(parts))])
        self.log_drawn = np.concatenate([self.log_drawn, log_density])
        log_target = self.log_target - self.log_chance
        sample = Weighted(self.z, log_target - self.log_mixture + np.log(len(self.z))).smoothed()
        if len(self.rounds) == 1 or not sample.efficiency:
            return sample
        # A proposal that was fitted to a draw lowers its weight too far. Each draw's first weight has no such bias.
        unbiased = weights.log_evidence(log_target - self.log_drawn)[0]
        return sample._replace(shortfall=max(unbiased - weights.log_evidence(sample.log_weights)[0], 0))
