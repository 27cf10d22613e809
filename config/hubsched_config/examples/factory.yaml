# An example to edit: PV and a battery for a factory that pays a demand charge.
#
# The factory is invented. Its data, synthetic_year.csv, are SYNTHETIC: made from a fixed seed,
# not measured. Costs and efficiencies are indicative. catalogue.yaml has more technologies.
#
# Units are kW, kWh, m² and currency per kWh. A price, a demand or a yield is a number, the name
# of a column of the data, or a formula.
format: 1
name: Example factory (synthetic data)
timezone: Europe/Berlin
currency: EUR

# What the site balances at every step. Any names will do.
goods: [electricity]

loads:
  production: {good: electricity, demand_kw: electricity_kw}

networks:
  grid:
    good: electricity
    buy_price:                        # a time-of-use tariff
      rates: [{days: mon-fri, hours: 7-21, value: 0.21}]
      otherwise: 0.13
    sell_price: 0.04                  # leave it out and nothing is exported
    max_export_kw: 600
    demand_charge_per_kw_month: 14    # on each month's highest import
    co2_kg_per_kwh: 0.3

# A range as the size is a candidate, which `design` may build. A number is a unit that exists.
renewables:
  pv:
    good: electricity
    area_m2: {max: 12000}             # the roof
    yield_kw_per_m2: pv_kw_per_m2
    investment_per_m2: 170
    yearly_cost_per_m2: 2.5
    lifetime_years: 25

storages:
  battery:
    good: electricity
    size_kwh: {min: 200, max: 4000}
    investment: {points: [[200, 80000], [4000, 1150000]]}   # [size, cost]
    lifetime_years: 15
    max_charge_kw_per_kwh: 0.5        # two hours to fill it
    max_discharge_kw_per_kwh: 0.5
    charge_efficiency: 0.95
    discharge_efficiency: 0.95
    wear_cost_per_kwh: 0.01

design:
  interest_rate: 0.06

# The load and the sun are forecast from their past, the calendar and these holidays.
forecast:
  holidays: DE

# Plan a day ahead in hours, and plan again every hour.
schedule: {step: 1h, horizon: 24h, every: 1h}
