from dataclasses import dataclass


@dataclass(frozen=True)
class Roughness:
    """It says how a plant differs from its model. The defaults make a tidy one."""

    meter_noise: float = 0.0
    meter_drift: float = 0.0
    """Both are standard deviations, as shares of the flow."""
    gauge_noise: float = 0.0
    gauge_drift: float = 0.0
    """Both are standard deviations, as shares of the storage's size."""
    dead_band: float = 0.0
    """A unit's meter reports only once its flow has changed by this share."""
    late_starts: float = 0.0
    failed_starts: float = 0.0
    """Both are shares of the starts."""
    efficiency_loss: float = 0.0
    """The first machine makes this share less of each output than its data say."""
    late_prices: float = 0.0
    """This share of the days has its prices published late."""
    seed: int = 0

    @property
    def is_tidy(self) -> bool:
        return self == Roughness(seed=self.seed)


ROUGH = Roughness(
    meter_noise=0.005,
    meter_drift=0.002,
    gauge_noise=0.005,
    gauge_drift=0.01,
    dead_band=0.02,
    late_starts=0.3,
    failed_starts=0.05,
    efficiency_loss=0.05,
    late_prices=0.15,
)
