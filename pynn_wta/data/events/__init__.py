"""Event cameras: their files, a simulated camera, and windows that follow objects."""

from pynn_wta.data.events.files import event_format, open_events, read_events, write_events
from pynn_wta.data.events.scene import Camera, Scene, Truth
from pynn_wta.data.events.source import EventFile
from pynn_wta.data.events.stream import Events
from pynn_wta.data.events.tracker import Tracker

__all__ = [
    "Camera",
    "EventFile",
    "Events",
    "Scene",
    "Tracker",
    "Truth",
    "event_format",
    "open_events",
    "read_events",
    "write_events",
]
