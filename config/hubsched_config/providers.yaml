# What `provider` stands for in a feed. Each entry holds keys of a feed, and these:
#   parameters  what the site file fills in, with its default; null has none
#   offers      the names that the site file's `columns` may ask for
#   with_token  keys that apply if the site file gives a token_file
# The addresses and shapes are the providers' own. Their terms of use apply.

entsoe:
  url: "https://web-api.tp.entsoe.eu/api?documentType=A44&in_Domain={area}&out_Domain={area}&contract_MarketAgreement.type=A01&periodStart={start:%Y%m%d%H%M}&periodEnd={end:%Y%m%d%H%M}"
  token_query: securityToken
  every: 30min
  timeout: 60s
  parameters: {area: null, sequence: "1", currency: EUR}
  data: {where: {sequence: "{sequence}", contract: A01}}
  offers:
    price: {header: price, unit: "{currency}/MWh"}

nord_pool:
  url: "https://dataportal-api.nordpoolgroup.com/api/DayAheadPrices?date={day}&market={market}&deliveryArea={area}&currency={currency}"
  timezone: Europe/Oslo
  rows: multiAreaEntries
  every: 30min
  parameters: {area: null, currency: EUR, market: DayAhead}
  data: {sheet: multiAreaEntries}
  offers:
    price: {header: "entryPerArea.{area}", unit: "{currency}/MWh"}

energi_data_service:
  url: "https://api.energidataservice.dk/dataset/DayAheadPrices?start={start:%Y-%m-%dT%H:%M}&end={end:%Y-%m-%dT%H:%M}&filter=%7B%22PriceArea%22:%5B%22{area}%22%5D%7D&columns=TimeUTC,DayAheadPrice{currency}&sort=TimeUTC&limit=10000&offset={offset}"
  timezone: Europe/Copenhagen
  rows: records
  # It takes one request a minute, so a page holds all the days that a site is likely to ask for.
  page_size: 10000
  every: 30min
  first_retry: 70s
  parameters: {area: null, currency: DKK}
  offers:
    price: {header: "DayAheadPrice{currency}", unit: "{currency}/MWh"}

awattar:
  url: "https://api.awattar.{country}/v1/marketdata?start={start:unix_ms}&end={end:unix_ms}"
  rows: data
  every: 30min
  parameters: {country: null}
  offers:
    price: {header: marketprice, unit: EUR/MWh}

octopus:
  url: "https://api.octopus.energy/v1/products/{product}/electricity-tariffs/{tariff}/standard-unit-rates/?period_from={start}&period_to={end}"
  rows: results
  next_page: next
  validity: [valid_from, valid_to]
  every: 30min
  parameters: {product: null, tariff: null, payment_method: DIRECT_DEBIT}
  data: {where: {payment_method: "{payment_method}"}}
  offers:
    price: {header: value_exc_vat, unit: p/kWh}
    price_with_vat: {header: value_inc_vat, unit: p/kWh}

open_meteo:
  url: "https://api.open-meteo.com/v1/forecast?latitude={latitude}&longitude={longitude}&tilt={tilt}&azimuth={azimuth}&hourly=temperature_2m,shortwave_radiation,global_tilted_irradiance,wind_speed_10m&wind_speed_unit=ms&timezone=GMT&start_date={start:%Y-%m-%d}&end_date={end:%Y-%m-%d}"
  token_query: apikey
  with_token: {server: "https://customer-api.open-meteo.com"}
  # It gives today and 15 more days, and its end_date is one of the days that it gives.
  max_ahead: 14d
  every: 1h
  parameters: {latitude: null, longitude: null, tilt: "0", azimuth: "0"}
  offers:
    temperature: {header: temperature_2m}
    irradiance: {header: shortwave_radiation, unit: W/m2}
    tilted_irradiance: {header: global_tilted_irradiance, unit: W/m2}
    wind_speed: {header: wind_speed_10m}
