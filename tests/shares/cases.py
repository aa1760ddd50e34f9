"""A case in which the one hour at risk is 18:00 on a summer weekday, and each site's record can be read at a glance."""

from tests.support.cases import series

DAY, EARLIER = "2025-07-15", "2025-07-14"
AT_RISK = 18


def hourly(ids, by_hour, rest=0, day=DAY, minutes=None):
    return series(ids, day, [by_hour.get(hour, rest) for hour in range(24)], minutes)


def system():
    return {
        "system_load": hourly("", {}, 100),
        "study_load": hourly("", {AT_RISK: 1000}, 10),
        "units": ["U,perfect,900"],
    }


def portfolio(delivered, offer_mw=4, **tables):
    """A DRR is dispatched for all that its sites give. `delivered` has each site's MW, by the hour of the dispatch."""
    hours = sorted({hour for own in delivered.values() for hour in own})
    dispatched = {hour: max(sum(own[hour] for own in delivered.values()), 0.001) for hour in hours}
    return system() | {
        "resources": ["resource_id,participant_id,kind,summer_qc_mw,winter_qc_mw", "R,P,adcr,9,0"],
        "drrs": ["D,2020-01-01,R"],
        "dras": [f"{name},2020-01-01,D" for name in delivered],
        "dispatches": hourly("D", dispatched, None, EARLIER, 60),
        "performance": [line for name, own in delivered.items() for line in hourly(name, own, None, EARLIER, 60)],
        "offers": hourly("D", {}, offer_mw),
        **tables,
    }


def efficiency(*measures):
    """Lighting is at its maximum in the On-Peak Hours, and at half of that in the hour at risk."""
    header = "measure_id,resource_id,sector,end_use,summer_drv_mw,winter_drv_mw,first_day,last_day,customer_id"
    return system() | {
        "resources": ["E,P,on_peak"],
        "ee_measures": [header, *measures],
        "end_use_load": hourly("commercial,lighting", {AT_RISK: 5}, 10, minutes=60),
    }


def lamp(name, drv_mw, first_day="2020-01-01", last_day="", customer=""):
    return f"{name},E,commercial,lighting,{drv_mw},0,{first_day},{last_day},{customer}"
