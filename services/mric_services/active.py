"""This worker stores the registry, offers and dispatches, and keeps performance factors, sample days and profiles."""

from mric.active.assumed_steps import last_published_day, published_offers
from mric.active.jackknife_steps import JACKKNIFE_STEPS
from mric.active.steps import donor_shapes, dra_performance, drr_days, drr_delivery, drr_profile
from mric.registry.hour_steps import dg_hours, look_back_notes, sample_days
from mric_services.worker.faust_feed import faust_feed
from mric_services.worker.session import Service, Worker
from mric_services.worker.turns import RecomputePlan

DAY_STEPS = (sample_days, look_back_notes, dg_hours, published_offers, last_published_day)

SERVICE = Service(
    name="active",
    plans=(
        RecomputePlan((*DAY_STEPS, drr_delivery, drr_days, drr_profile), upstream=(dra_performance,)),
        # A preview carries the donors' shapes and the error that it had, and these follow once the changes pause.
        RecomputePlan(
            (donor_shapes, *JACKKNIFE_STEPS), upstream=(dra_performance, drr_delivery, drr_days), debounced=True
        ),
    ),
    feed=faust_feed,
)

if __name__ == "__main__":
    Worker(SERVICE).run()
