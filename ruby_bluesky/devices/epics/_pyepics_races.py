"""Mend two races of pyepics 3.5, which a PV meets if it connects while it is being opened."""

from importlib import import_module
from typing import Any

import ophyd


def open_with_known_type(pvname: str) -> None:
    """Open a PV ahead of ophyd. One that has kept an unknown type would fail to subscribe."""
    if ophyd.get_cl().name == "pyepics":
        ca, pv = import_module("epics.ca"), ophyd.get_cl().get_pv(pvname)
        if ca.isConnected(pv.chid):
            pv.ftype = ca.promote_type(pv.chid, use_time=True)


def announce_connection_again(signal: Any) -> None:
    """Tell a signal that its PVs are connected, if they are.

    A signal that opens a PV which is half connected misses the news, and would wait for ever.
    """
    if ophyd.get_cl().name != "pyepics":
        return
    for pvname in {signal.pvname, getattr(signal, "setpoint_pvname", signal.pvname)}:
        pv = ophyd.get_cl().get_pv(pvname)
        if pv.connected:
            for callback in pv.access_callbacks:
                callback(pv.read_access, pv.write_access, pv=pv)
            for callback in pv.connection_callbacks:
                callback(pvname=pvname, conn=True, pv=pv)
