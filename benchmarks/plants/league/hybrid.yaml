# A boiler, an engine, a heat pump, PV and two storages could be built under a demand charge.
# The loads, tariff and forecast settings are those of the league site. Costs are plausible, not quoted.
format: 1
name: hybrid
timezone: Europe/London
currency: GBP
goods: [electricity, heat]
fuels:
  gas: {price: 0.062}
loads:
  power: {good: electricity, demand_kw: electricity_kw}
  heating: {good: heat, demand_kw: heat_kw}
networks:
  grid:
    good: electricity
    buy_price:
      plus: 0.195
      rates: [{days: mon-fri, hours: 16-19, value: 0.095}, {days: mon-fri, hours: 7-23, value: 0.012}]
      otherwise: 0.002
    sell_price: 0.055
    demand_charge_per_kw_month: 9
machines:
  boiler:
    input: gas
    rated_output_kw: {min: 20, max: 1000}
    investment: {cost: 36000, at_size: 300, exponent: 0.7}
    outputs: {heat: {efficiency: 0.86}}
  chp:
    input: gas
    rated_output_kw: {min: 10, max: 150}
    investment: {cost: 95000, at_size: 50, exponent: 0.75}
    lifetime_years: 15
    min_output: 0.5
    min_up: 2h
    start_cost: 1
    outputs:
      electricity: {efficiency: 0.31, min_load_efficiency: 0.27, cost_per_kwh: 0.02}
      heat: {efficiency: 0.49, min_load_efficiency: 0.52}
  heat_pump:
    input: electricity
    size_kw: {min: 4, max: 100}
    investment: {cost: 60000, at_size: 30, exponent: 0.85}
    min_load: 0.3
    start_cost: 0.3
    outputs:
      heat:
        per_input: {column: air_c, points: [[-7, 2.4], [2, 3.0], [7, 3.6], [15, 4.3], [25, 5.0]]}
storages:
  tank:
    good: heat
    size_kwh: {min: 30, max: 2000}
    investment: {cost: 9000, at_size: 400, exponent: 0.7}
    lifetime_years: 25
    max_charge_kw_per_kwh: 0.5
    max_discharge_kw_per_kwh: 0.5
    loss_per_hour: 0.003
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
    area_m2: {max: 1400}
    yield_kw_per_m2: pv_kw_per_m2
    investment_per_m2: 150
    yearly_cost_per_m2: 2
    lifetime_years: 25
design: {interest_rate: 0.05, lifetime_years: 20, demand_margin: 0.15}
schedule: {step: 1h, horizon: 48h, every: 1h}
forecast:
  weather: [air_c]
  holidays: GB-ENG
