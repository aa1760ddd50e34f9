"""This worker stores meter reads, and keeps each asset's baselines, performance and capability."""

from mric.active.steps import dra_performance
from mric.passive.steps import dg_output
from mric.registry.hour_steps import study_day
from mric.shares.steps import dra_summary, trial_period
from mric_services.worker.feed import aiokafka_feed
from mric_services.worker.session import Service, Worker
from mric_services.worker.turns import RecomputePlan

SERVICE = Service(
    name="meters",
    plans=(
        RecomputePlan((study_day, dra_performance, dg_output)),
        RecomputePlan((trial_period, dra_summary), upstream=(dra_performance,), debounced=True),
    ),
    # History comes as millions of records, and Faust's own work on each is more than all of ours.
    feed=aiokafka_feed,
)

if __name__ == "__main__":
    Worker(SERVICE).run()
