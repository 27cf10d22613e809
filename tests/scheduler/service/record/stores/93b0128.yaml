format: 1
name: works
timezone: UTC
currency: EUR
goods: [power]
fuels:
  gas: {price: 0.04}
loads:
  site: {good: power, demand_kw: load}
networks:
  grid:
    good: power
    buy_price: {column: buy, plus: 0.01, rates: [{hours: 8-20, value: 0.02}], otherwise: 0}
    demand_charge_per_kw_month: 2
machines:
  engine:
    input: gas
    size_kw: 250
    min_load: 0.5
    outputs: {power: {per_input: 0.4}}
    start_costs: [{off_for: 0h, cost: 1}, {off_for: 6h, cost: 3}]
    outages: [{hours: 12-14}]
storages:
  battery: {good: power, size_kwh: 100, max_charge_kw: 20, max_discharge_kw: 20, charge_efficiency: 0.9}
budgets:
  engine_hours: {of: engine.on, period: month, max: 100}
schedule: {step: 2h, horizon: 16h, every: 2h, longer_steps: [{after: 8h, step: 4h}]}
service: {retention: 4h}
