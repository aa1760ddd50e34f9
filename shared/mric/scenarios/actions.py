"""An action is a change that a what-if takes by name, beside the rows of tables. `action_rows` turns it into rows."""

from dataclasses import dataclass
from datetime import date
from functools import partial

from mric.common.calendar import SEASONS
from mric.tables.kinds import AMOUNT, DAY, ID, SHARE, Choice, Whole
from mric.tables.registry import END_USES, SECTORS, TECHNOLOGIES
from mric.tables.schema import Row, Sender, column

_HOUR_ENDING = Whole(low=1, high=24)
_season = partial(column, Choice(SEASONS), default=None)


class Action(Row, table="actions", service="simulation", sender=Sender.HOLDER):
    """An action is declared as a table is, so that it is read under the same checks. No service ever stores one."""

    def __init_subclass__(cls, *, table: str) -> None:
        super().__init_subclass__(table=table, service=Action.table.service, sender=Action.table.sender)


class MoveAsset(Action, table="move_asset"):
    """A DRA moves on the accreditation date, and its MCap goes with it."""

    asset_id: str = column(ID, "The DRA.")
    drr_id: str | None = column(ID, "Its new DRR. Without one, it is retired.", default=None)


class AddAsset(Action, table="add_asset"):
    """A DRA that has shown its MCap in an audit of its own joins a DRR on the accreditation date."""

    drr_id: str = column(ID, "The DRR.")
    mw: float = column(AMOUNT, "Its reduction.")
    season: str | None = _season("By default both.")


class ChangeOffers(Action, table="change_offers"):
    """A DRR offers the same in some hours of each sample day."""

    drr_id: str = column(ID, "The DRR.")
    mw: float = column(AMOUNT, "The offer.")
    first_hour_ending: int = column(_HOUR_ENDING, "The first hour.", default=1)
    last_hour_ending: int = column(_HOUR_ENDING, "The last hour, which may be after midnight.", default=24)
    season: str | None = _season("By default both.")


class PassAudit(Action, table="pass_audit"):
    """A DRR delivers all that it is asked for an hour, shared among the DRAs that it has on that day."""

    drr_id: str = column(ID, "The DRR.")
    mw: float = column(AMOUNT, "What it delivers.")
    day: date | None = column(DAY, "By default the look-back's last day without a dispatch.", default=None)
    hour_ending: int = column(_HOUR_ENDING, "The hour, which must have no other dispatch.", default=18)
    season: str | None = _season("Without a day, it has an audit in this season, or else in each.")


class AddMeasure(Action, table="add_measure"):
    """A passive resource gains an efficiency measure."""

    resource_id: str = column(ID, "The resource.")
    sector: str = column(Choice(SECTORS), "With `end_use`, its class.")
    end_use: str = column(Choice(END_USES), "With `sector`, its class.")
    summer_drv_mw: float = column(AMOUNT, "Its demand reduction value in summer.")
    winter_drv_mw: float = column(AMOUNT, "Its demand reduction value in winter.")


class AddGenerator(Action, table="add_generator"):
    """A passive resource gains a DG asset. An hour at full output gives its MCap, and its technology the rest."""

    resource_id: str = column(ID, "The resource.")
    technology: str = column(Choice(TECHNOLOGIES), "Its class.")
    mw: float = column(AMOUNT, "Its full output.")


class AddBattery(Action, table="add_battery"):
    """A storage unit is built, and is accredited by itself."""

    resource_id: str = column(ID, "The resource or unit whose participant and zone it takes.")
    capacity_mw: float = column(AMOUNT, "Its power.")
    energy_mwh: float = column(AMOUNT, "What it holds.")
    efficiency: float = column(SHARE, "Its round trip.", default=0.85)


class NextYear(Action, table="next_year"):
    """The what-if answers for this resource's accreditation a year on, with and without the other changes."""

    resource_id: str = column(ID, "The resource.")


# They are applied in this order, however they are given. An added asset comes on top of an audit.
_IN_ORDER = (NextYear, MoveAsset, ChangeOffers, PassAudit, AddAsset, AddMeasure, AddGenerator, AddBattery)
ACTIONS = {kind.table.name: kind.table for kind in _IN_ORDER}


@dataclass(frozen=True)
class Asked:
    action: Row
    number: int  # among those of its kind, from 1
