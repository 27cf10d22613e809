# An example to edit: what a district heating network could add to its gas boilers.
#
# The town is invented. Its data, synthetic_year.csv, are SYNTHETIC: made from a fixed seed,
# not measured. Costs and efficiencies are indicative. catalogue.yaml has more technologies.
#
# Units are kW, kWh and currency per kWh. A price, a demand or a per_input is either a number
# or the name of a column of the data.
format: 1
name: Example district heating (synthetic data)
timezone: Europe/Berlin
currency: EUR

# What the site balances at every step. Any names will do.
goods: [heat, electricity]

# What machines burn. A fuel is bought as it is used.
fuels:
  gas: {price: 0.048, co2_kg_per_kwh: 0.2}

loads:
  town: {good: heat, demand_kw: heat_kw}

# Electricity is sold at the day-ahead price, and bought at that price plus network fees.
networks:
  grid:
    good: electricity
    buy_price: {column: day_ahead_price, plus: 0.045}
    sell_price: day_ahead_price
    co2_kg_per_kwh: 0.3
    # Bids for a day are due at noon on the day before, and what is cleared is firm. `bid` and
    # `replay --bids blocks` make them. A deviation costs 0.03 a kWh here, either way.
    market:
      price: day_ahead_price
      gate: "12:00"
      position_kw: sold_kw            # the net sale; it is open where this is empty
      short_price: {column: day_ahead_price, plus: 0.03}
      long_price: {column: day_ahead_price, plus: -0.03}

# A number as the size is a unit that exists. A range or a list is a candidate, which `design`
# may build. rated_output_kw is of the first output.
machines:
  boilers:
    input: gas
    rated_output_kw: 12000
    outputs:
      heat: {efficiency: 0.92}
  chp_engine:                         # combined heat and power
    input: gas
    rated_output_kw: {one_of: [1500, 2500, 3500]}
    investment: {cost: 1700000, at_size: 2500, exponent: 0.8}   # cost × (size / at_size)^exponent
    min_load: 0.6
    outputs:
      electricity: {efficiency: 0.44, cost_per_kwh: 0.008}      # upkeep
      heat: {efficiency: 0.46}
    start_cost: 30
  heat_pump:                          # from river water
    input: electricity
    rated_output_kw: {min: 1000, max: 6000}
    investment: {points: [[1000, 900000], [6000, 4400000]]}     # [size, cost]
    outputs:
      heat: {efficiency: 3.1}         # a COP is an efficiency

# The tank lets the engine run when electricity is dear, and the heat pump when it is cheap.
storages:
  tank:
    good: heat
    size_kwh: {min: 5000, max: 80000}
    investment: {points: [[5000, 120000], [80000, 720000]]}
    max_charge_kw: 6000
    max_discharge_kw: 6000
    loss_per_hour: 0.0005

design:
  interest_rate: 0.05
  lifetime_years: 20
  demand_margin: 0.1    # the plant must also serve 10 % more demand

# The next day's prices are known from 13:00 on. What is not known is forecast.
forecast:
  published: {day_ahead_price: "13:00"}
  holidays: DE

# Plan a day and a half ahead in hours, and plan again every three hours.
schedule: {step: 1h, horizon: 36h, every: 3h}
