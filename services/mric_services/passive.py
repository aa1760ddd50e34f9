"""This worker stores DG assets, EE measures and shapes, and keeps class profiles, max ratios and all shares."""

from mric.accreditation.steps import accreditation, asset_capability
from mric.passive.steps import dg_output, dg_shape, dg_totals, ee_shape, holdings
from mric.shares.steps import asset_share, dra_summary, measure_shares, resource_measures, resource_shares
from mric_services.worker.faust_feed import faust_feed
from mric_services.worker.recompute import RecomputePlan
from mric_services.worker.session import Service, Worker

SERVICE = Service(
    name="passive",
    plans=(
        RecomputePlan((dg_totals, dg_shape, ee_shape, holdings, asset_capability), upstream=(dg_output,)),
        # Each simulation moves every share, and no preview should wait for those.
        RecomputePlan((asset_share, resource_measures), upstream=(asset_capability, accreditation)),
        RecomputePlan((resource_shares, measure_shares), upstream=(dra_summary, accreditation), debounced=True),
    ),
    feed=faust_feed,
)

if __name__ == "__main__":
    Worker(SERVICE).run()
