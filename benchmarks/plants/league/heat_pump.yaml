# A boiler, a tank and a heat pump could be built, at day-ahead prices.
# The loads, tariff and forecast settings are those of the league site. Costs are plausible, not quoted.
format: 1
name: heat_pump
timezone: Europe/London
currency: GBP
goods: [electricity, heat]
fuels:
  gas: {price: 0.085}
loads:
  power: {good: electricity, demand_kw: electricity_kw}
  heating: {good: heat, demand_kw: heat_kw}
networks:
  grid:
    good: electricity
    buy_price: buy_price
machines:
  boiler:
    input: gas
    rated_output_kw: {min: 20, max: 1000}
    investment: {cost: 36000, at_size: 300, exponent: 0.7}
    outputs: {heat: {efficiency: 0.86}}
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
design: {interest_rate: 0.05, lifetime_years: 20, demand_margin: 0.15}
schedule: {step: 1h, horizon: 48h, every: 1h}
forecast:
  weather: [air_c]
  holidays: GB-ENG
  published: {buy_price: "16:00"}
