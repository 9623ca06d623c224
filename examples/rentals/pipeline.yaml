name: rentals
description: Bicycle rentals from a live database, each tied to the city that its customer lived in at the time.

databases:
  # The sample tables are in Starlift's own Postgres. For your own database, name a variable that holds its URL.
  app: { url_env: STARLIFT_DATABASE_URL }

sources:
  # These tables are small, so each run reads them whole. That finds every change, and every deleted row.
  customer:
    database: app
    table: rentals_source.customer
    key: customer_id
    columns: { customer_id: integer, name: text, address_id: integer }
  address:
    database: app
    table: rentals_source.address
    key: address_id
    columns: { address_id: integer, street: text, city_id: integer }
  city:
    database: app
    table: rentals_source.city
    key: city_id
    columns: { city_id: integer, name: text, region: text }
  bike:
    database: app
    table: rentals_source.bike
    key: bike_id
    columns: { bike_id: integer, model: text, day_rate: 'decimal(6,2)' }

  # This table grows, so a run reads only the rows that were stamped lately. A deleted row is found by the daily full read.
  rental:
    database: app
    table: rentals_source.rental
    key: rental_id
    cursor: updated_at
    columns:
      rental_id: integer
      customer_id: integer
      bike_id: integer
      rented_at: timestamptz
      returned_at: timestamptz
      amount: decimal(8,2)

dimensions:
  dim_customer:
    description: One row per customer and stay at an address. A change in any of the three tables can start one.
    sql: |
      select customer.customer_id, customer.name, address.street, city.name as city, city.region
      from customer
      left join address using (address_id)
      left join city using (city_id)
    key: customer_key
    natural_key: customer_id
    history: [street, city, region]
  dim_bike:
    description: One row per bicycle, as it is now.
    sql: select bike_id, model, day_rate from bike
    key: bike_key
    natural_key: bike_id
  dim_date:
    calendar: { from: 2024-01-01, to: 2039-12-31 }
    key: date_key

facts:
  fact_rental:
    description: One row per rental. Its amount is null until the bicycle is back.
    sql: select _row, rental_id, rented_at, returned_at, amount, customer_id as _customer, bike_id as _bike from rental
    grain: rental_id
    references:
      customer_key: { dimension: dim_customer, match: _customer, as_of: rented_at }
      bike_key: { dimension: dim_bike, match: _bike }
      date_key: { dimension: dim_date, match: rented_at }
