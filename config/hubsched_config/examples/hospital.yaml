# An example to edit: what could be built for a hospital.
#
# The hospital is invented. Its data, synthetic_year.csv, are SYNTHETIC: made from a fixed seed,
# not measured. Costs and efficiencies are indicative. catalogue.yaml has more technologies.
#
# Units are kW, kWh, m² and currency per kWh. A price, demand, yield, per_input or available is
# either a number or the name of a column of the data. The manual's page of examples shows
# time-of-use tariffs, part-load curves, datasheet figures and outages.
format: 1
name: Example hospital (synthetic data)
timezone: Europe/Berlin
currency: EUR

# What the site balances at every step. Any names will do.
goods: [electricity, heat, cooling]

# What machines burn. A fuel is bought as it is used.
fuels:
  gas: {price: 0.055, co2_kg_per_kwh: 0.2}

loads:
  wards: {good: electricity, demand_kw: electricity_kw}
  heating: {good: heat, demand_kw: heat_kw}
  air_conditioning: {good: cooling, demand_kw: cooling_kw}

networks:
  grid:
    good: electricity
    buy_price: buy_price
    sell_price: sell_price        # leave it out and nothing is exported
    max_import_kw: 3000
    max_export_kw: 1000
    co2_kg_per_kwh: 0.3
    # demand_charge_per_kw_month: 9   # on each month's highest import

# A number as the size is a unit that exists. A range or a list is a candidate, which `design`
# may build. rated_output_kw is of the first output, and size_kw is the rated INPUT.
machines:
  engine:                             # combined heat and power (CHP)
    input: gas
    rated_output_kw: {one_of: [600, 1000, 1500]}
    investment: {cost: 1100000, at_size: 1000, exponent: 0.8}   # cost × (size / at_size)^exponent
    lifetime_years: 15                # with design.interest_rate, it gives the yearly charge
    min_load: 0.5                     # of the rated input
    outputs:
      electricity: {efficiency: 0.42, cost_per_kwh: 0.014}      # upkeep
      heat: {efficiency: 0.44, can_dissipate: true}
    start_cost: 25
    min_up: 3h
  boiler:
    input: gas
    rated_output_kw: 3400
    outputs:
      heat: {efficiency: 0.92}
    initial: {running: true, for: 12h, input_kw: 800}   # where a plan or a replay begins
  heat_pump:
    input: electricity                # one of the site's own goods
    size_kw: {min: 100, max: 600}
    investment: {points: [[100, 200000], [600, 840000]]}   # [size, cost]
    outputs:
      heat: {per_input: heat_pump_cop}   # varies with the weather
  chiller:
    input: electricity
    rated_output_kw: {min: 300, max: 2500}
    investment: {points: [[300, 100000], [2500, 430000]]}
    outputs:
      cooling: {efficiency: 5}        # a COP is an efficiency

# Levels are fractions of the size. Without end_soc, the scheduler values stored energy itself.
storages:
  hot_tank:
    good: heat
    size_kwh: {min: 1000, max: 20000}
    investment: {points: [[1000, 45000], [20000, 290000]]}
    max_charge_kw: 2000
    max_discharge_kw: 2000
    loss_per_hour: 0.002
  cold_tank:
    good: cooling
    size_kwh: {min: 500, max: 6000}
    investment: {points: [[500, 40000], [6000, 195000]]}
    max_charge_kw: 800
    max_discharge_kw: 800
    loss_per_hour: 0.002

renewables:
  pv:
    good: electricity
    area_m2: {max: 4000}
    yield_kw_per_m2: pv_kw_per_m2
    investment_per_m2: 170
    yearly_cost_per_m2: 2.5

design:
  slots: 3              # the most candidate machines to build
  interest_rate: 0.06
  lifetime_years: 20    # of the candidates that give none
  demand_margin: 0.1    # the plant must also serve 10 % more demand
  # largest_unit_out: [heat]   # meet this demand with any one machine out

# The next day's prices are known from 13:00 on. What is not known is forecast.
forecast:
  published: {buy_price: "13:00", sell_price: "13:00"}
  holidays: DE

# Plan a day ahead in hours, and plan again every three hours.
schedule: {step: 1h, horizon: 24h, every: 3h}
