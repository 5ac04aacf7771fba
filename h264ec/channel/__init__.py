"""Simulated damage: a link that loses and corrupts data, and the traces that drive it."""

from h264ec.channel.link import EXPOSABLE, Channel, damage
from h264ec.channel.log import LOG_VERSION, Cut, DamageLog, Hit
from h264ec.channel.loss_trace import read_trace

__all__ = ["EXPOSABLE", "LOG_VERSION", "Channel", "Cut", "DamageLog", "Hit", "damage", "read_trace"]
