"""From --device and a scenario to an open radio, on which nothing has been sent."""

from ...errors import InputError, RunError
from ...formats.scenario import Scenario
from ...formats.setup import POWER_NEEDS_A_MODEL
from .device import Device, Plan, cause_of, device_arguments
from .simulated import DRIVER, simulated_radio
from .through_soapy import open_soapy
from .through_uhd import open_usrp


def open_radio(scenario: Scenario, device: str, plan: Plan) -> Device:
    given = device_arguments(device)
    # Without a driver, SoapySDR would search everywhere and open the first radio that it found.
    if not (driver := given.get("driver")):
        raise InputError(f"--device must name a driver, as in driver=uhd or driver={DRIVER}")
    plain = driver == DRIVER and given.get("profile", "plain") == "plain"
    if not plain and (plan.keys.carrier_hz is None or plan.keys.tx_gain_db is None):
        raise InputError("set radio.carrier_hz and radio.tx_gain_db before transmitting on a radio")
    if driver != DRIVER and getattr(scenario, "level_from_model", False):
        raise InputError(POWER_NEEDS_A_MODEL)
    try:
        if driver == "uhd":
            return open_usrp(device, plan)
        return open_soapy(simulated_radio(scenario, device) if driver == DRIVER else device, plan)
    except RunError:
        raise
    except (RuntimeError, ValueError, LookupError) as error:
        cause = str(error) if isinstance(error, InputError) else cause_of(error)
        raise InputError(f"--device {device}: {cause}") from None
