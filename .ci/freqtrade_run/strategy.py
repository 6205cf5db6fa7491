"""A strategy that the test steers through `wishes.json` in freqtrade's user directory."""

import json
from typing import Any

from freqtrade.strategy import IStrategy
from pandas import DataFrame


class Steered(IStrategy):
    timeframe = "5m"
    stoploss = -0.5
    minimal_roi = {}  # noqa: RUF012

    def wish(self, name: str) -> Any:
        return json.loads((self.config["user_data_dir"] / "wishes.json").read_text()).get(name)

    def populate_indicators(self, dataframe: DataFrame, metadata: dict) -> DataFrame:
        return dataframe

    def populate_entry_trend(self, dataframe: DataFrame, metadata: dict) -> DataFrame:
        return dataframe.assign(enter_long=1)

    def populate_exit_trend(self, dataframe: DataFrame, metadata: dict) -> DataFrame:
        return dataframe.assign(exit_long=0)

    def confirm_trade_entry(self, *args: object, **kwargs: object) -> bool:
        return bool(self.wish("enter"))

    def custom_entry_price(self, proposed_rate: float, **kwargs: object) -> float:
        return self.wish("price") or proposed_rate

    custom_exit_price = custom_entry_price

    def custom_exit(self, **kwargs: object) -> bool:
        return bool(self.wish("leave"))
