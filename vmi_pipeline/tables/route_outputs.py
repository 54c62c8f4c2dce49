"""The output tables of delivery routes."""

from dataclasses import replace

import polars as pl

from vmi_pipeline.tables.columns import Blank, Column, Kind, Table
from vmi_pipeline.tables.input_columns import PERIOD, PRODUCT, RETAILER, WAREHOUSE
from vmi_pipeline.tables.output_columns import date, number, quantity, text, whole

_ROUTE = text("route", "The warehouse and a number. A replan keeps it where it can.")
_STOP = whole("stop", "Its place on the route, from 1.", least=1)
_VEHICLE_TYPE = text("vehicle_type", "The kind of vehicle.")
_VEHICLE = Column(
    "vehicle",
    Kind.TEXT,
    "The first route of the vehicle that drives it. Earlier releases gave each its own.",
    blank=Blank.NULL,
)
_UNLOADING = Column("unloading", Kind.LOCAL_MOMENT, "When unloading starts.")
_LOAD = number("load_kg", "The weight."), number("load_m3", "The volume.")

ROUTE_OUTPUTS = (
    Table(
        "routes",
        "One route out and back. It is driven on the day that the period's orders arrive.",
        (PERIOD, _ROUTE),
        (
            WAREHOUSE,
            _VEHICLE_TYPE,
            Column("departure", Kind.LOCAL_MOMENT, "When it leaves the warehouse."),
            number("km", "Its length."),
            number(
                "cost",
                "Its km and hours, with the fixed cost or the time since the last one.",
            ),
            Column("return_time", Kind.LOCAL_MOMENT, "When it is back."),
            whole("stops", "Its stops.", least=1),
            *_LOAD,
            number("utilization", "The greater of its shares by weight and by volume.", most=1),
            _VEHICLE,
            replace(text("round", "The round that it serves."), blank=Blank.NULL),
        ),
        needs_horizon=True,
    ),
    Table(
        "route_stops",
        "One stop of a route.",
        (PERIOD, _ROUTE, _STOP),
        (
            RETAILER,
            _UNLOADING,
            number("km", "The leg that leads to it."),
            number("waiting_minutes", "From arrival until the store receives."),
            number("service_minutes", "How long unloading takes."),
            *_LOAD,
            number("cost", "Its own unloading time, and the rest of the route's cost by weight."),
            Column("takes_break", Kind.FLAG, "Whether the driver rests after it.", blank=Blank.NO),
        ),
        needs_horizon=True,
    ),
    Table(
        "route_loads",
        "One product that is unloaded at one stop.",
        (PERIOD, _ROUTE, _STOP, PRODUCT),
        (quantity("The units, in whole cases."),),
        needs_horizon=True,
    ),
    Table(
        "planned_stops",
        "One stop of a route that the window foresees for a later period.",
        (PERIOD, date("sent", "The period whose orders it would carry."), _ROUTE, _STOP),
        (
            WAREHOUSE,
            _VEHICLE_TYPE,
            RETAILER,
            _LOAD[0],
            _VEHICLE,
            replace(_UNLOADING, blank=Blank.NULL),
        ),
        needs_horizon=True,
    ),
)
# Of a row of `routes`: whether it begins its vehicle's day.
IS_FIRST_ROUTE = pl.coalesce("vehicle", "route") == pl.col("route")
