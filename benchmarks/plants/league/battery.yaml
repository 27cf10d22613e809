# PV and a battery could be built under a monthly demand charge.
# The loads, tariff and forecast settings are those of the league site. Costs are plausible, not quoted.
format: 1
name: battery
timezone: Europe/London
currency: GBP
goods: [electricity]
loads:
  power: {good: electricity, demand_kw: electricity_kw}
networks:
  grid:
    good: electricity
    buy_price:
      plus: 0.195
      rates: [{days: mon-fri, hours: 16-19, value: 0.095}, {days: mon-fri, hours: 7-23, value: 0.012}]
      otherwise: 0.002
    sell_price: 0.055
    demand_charge_per_kw_month: 9
storages:
  battery:
    good: electricity
    size_kwh: {min: 30, max: 1500}
    investment: {points: [[30, 14000], [1500, 380000]]}
    lifetime_years: 15
    max_charge_kw_per_kwh: 0.5
    max_discharge_kw_per_kwh: 0.5
    charge_efficiency: 0.94
    discharge_efficiency: 0.94
    wear_cost_per_kwh: 0.02
renewables:
  pv:
    good: electricity
    area_m2: {max: 4300}
    yield_kw_per_m2: pv_kw_per_m2
    investment_per_m2: 150
    yearly_cost_per_m2: 2
    lifetime_years: 25
design: {interest_rate: 0.05, lifetime_years: 20, demand_margin: 0.15}
schedule: {step: 1h, horizon: 48h, every: 1h}
forecast:
  weather: [air_c]
  holidays: GB-ENG
