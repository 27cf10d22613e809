# Ready technologies, to copy into a site file.
#
# Every figure is INDICATIVE: a plausible value for units of about 0.1 to 10 MW, in euros, with
# fuel by its lower heating value. None is a quote or comes from a datasheet. Replace them with
# your suppliers' figures before you decide anything.
#
# The file is itself a valid site for synthetic_year.csv, with every technology as a candidate.
format: 1
name: Catalogue (indicative figures, synthetic data)
timezone: Europe/Berlin
currency: EUR
goods: [electricity, heat, cooling]

fuels:
  gas: {price: 0.055}
loads:
  electricity: {good: electricity, demand_kw: electricity_kw}
  heat: {good: heat, demand_kw: heat_kw}
  cooling: {good: cooling, demand_kw: cooling_kw}
networks:
  grid: {good: electricity, buy_price: buy_price, sell_price: sell_price, max_export_kw: 1000}

# Sizes are rated input.
machines:
  engine:   # at 2400 kW and full load: 42 % electricity, 44 % heat
    input: gas
    size_kw: {min: 1000, max: 10000}
    investment: {cost: 1100000, at_size: 2400, exponent: 0.8}
    min_load: 0.5
    outputs:
      electricity: {per_input: 0.47, per_size: -0.04, offset_kw: -20}
      heat: {per_input: 0.41, per_size: 0.03, can_dissipate: true}
    running_cost_per_hour: 14
    start_cost: 15
    start_fuel_kwh: 200
    min_up: 3h
    min_down: 2h
  gas_turbine:   # at 15000 kW and full load: 31 % electricity, 50 % heat
    input: gas
    size_kw: {min: 6000, max: 30000}
    investment: {cost: 5500000, at_size: 15000, exponent: 0.7}
    min_load: 0.6
    outputs:
      electricity: {per_input: 0.42, per_size: -0.09, offset_kw: -300}
      heat: {per_input: 0.48, per_size: 0.02, can_dissipate: true}
    running_cost_per_hour: 35
    start_cost: 250
    start_fuel_kwh: 2500
    min_up: 6h
    min_down: 3h
  boiler:   # 92 % at full load
    input: gas
    size_kw: {min: 500, max: 10000}
    investment: {cost: 220000, at_size: 2500, exponent: 0.7}
    min_load: 0.1
    outputs:
      heat: {per_input: 0.93, per_size: -0.01}
    running_cost_per_hour: 1
    start_fuel_kwh: 100
  electric_boiler:
    input: electricity
    size_kw: {min: 200, max: 10000}
    investment: {cost: 150000, at_size: 1000, exponent: 0.7}
    outputs:
      heat: {per_input: 0.99}
  heat_pump:   # from air to 60 °C; without a column for the COP, write about 2.7
    input: electricity
    size_kw: {min: 100, max: 3000}
    investment: {cost: 480000, at_size: 300, exponent: 0.8}
    min_load: 0.25
    outputs:
      heat: {per_input: heat_pump_cop}
      # With the air's temperature, write this instead, and rated_output_kw in place of size_kw:
      # heat:
      #   heating_cop:
      #     source_c: air_c
      #     sink_c: {column: air_c, points: [[-10, 65], [15, 45]]}
      #     rated_at: {source_c: 2, sink_c: 55}
      #     carnot_share: 0.45
    running_cost_per_hour: 1.5
    min_up: 2h
  compression_chiller:   # water-cooled, COP 5 at full load
    input: electricity
    size_kw: {min: 60, max: 1500}
    investment: {cost: 210000, at_size: 200, exponent: 0.75}
    min_load: 0.15
    outputs:
      cooling: {per_input: 5.2, per_size: -0.2}
    running_cost_per_hour: 1
    start_cost: 8
    min_up: 2h
  absorption_chiller:   # single effect, COP 0.7 at full load
    input: heat
    size_kw: {min: 300, max: 6000}
    investment: {cost: 300000, at_size: 1400, exponent: 0.65}
    min_load: 0.25
    outputs:
      cooling: {per_input: 0.73, per_size: -0.03}
    running_cost_per_hour: 1.5
    min_up: 3h

storages:
  battery:   # lithium-ion, 90 % round trip
    good: electricity
    size_kwh: {min: 500, max: 8000}
    investment: {points: [[500, 220000], [2000, 650000], [8000, 2100000]]}
    max_charge_kw: 500
    max_discharge_kw: 500
    charge_efficiency: 0.95
    discharge_efficiency: 0.95
  hot_tank:   # about 35 kWh per m³
    good: heat
    size_kwh: {min: 1000, max: 50000}
    investment: {cost: 110000, at_size: 5000, exponent: 0.7}
    max_charge_kw: 2000
    max_discharge_kw: 2000
    loss_per_hour: 0.002
  cold_tank:   # about 8 kWh per m³
    good: cooling
    size_kwh: {min: 500, max: 20000}
    investment: {cost: 90000, at_size: 2000, exponent: 0.7}
    max_charge_kw: 800
    max_discharge_kw: 800
    loss_per_hour: 0.002

renewables:
  pv:
    good: electricity
    kwp: {max: 800}
    yield_kw_per_kwp: {column: pv_kw_per_m2, factor: 5}
    # With the weather and the site's `location`, write this in place of the yield:
    # irradiance_kw_per_m2: sun_kw_per_m2
    # air_c: air_c
    # tilt: 20
    # azimuth: 180
    investment_per_kwp: 850
    yearly_cost_per_kwp: 12.5
  solar_thermal:   # flat plate
    good: heat
    area_m2: {max: 4000}
    yield_kw_per_m2: solar_heat_kw_per_m2
    investment_per_m2: 320
    yearly_cost_per_m2: 3

design:
  capital_charge_rate: 0.09
  shared_areas:
    roof: {max_m2: 4000, renewables: [pv, solar_thermal]}
schedule: {step: 1h, horizon: 24h, every: 1h}
