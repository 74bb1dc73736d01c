"""What all fitted forecasters share: one protocol for a day at a time, and files of states."""

from tailjax.dynamic.forecaster import Forecasts
from tailjax.dynamic.streaming import Risk, State, Stream
from tailjax.pretrained.states import load, save

__all__ = ["Forecasts", "Risk", "State", "Stream", "load", "save"]
