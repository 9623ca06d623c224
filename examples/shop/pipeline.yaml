name: shop
description: Orders, each tied to its customer as they were when they placed it.

params:
  input: ./data

sources:
  customers:
    description: One record each time a customer changes.
    path: ${input}/customers/*.json
    columns:
      customer_id: { type: varchar(20), required: true }
      name: { type: text, default: UNKNOWN }
      city: { type: text, from: address.city, clean: trim(value) }
      updated_at: { type: timestamp, required: true }
  orders:
    description: One record per order. A file that is sent again corrects the first.
    path: ${input}/orders/*.csv
    on_change: replace
    max_rejected: 5%
    columns:
      order_id: { type: bigint, required: true }
      customer_id: { type: varchar(20) }
      placed_at: { type: timestamp, from: Order Date }
      amount: { type: "decimal(12,2)", check: amount >= 0 }

dimensions:
  dim_customer:
    description: One row per customer and stay in a city. Every row shows the latest name.
    sql: select customer_id, name, city, updated_at from customers
    key: customer_key
    natural_key: [customer_id]
    order_by: updated_at
    history: [city]
  dim_date:
    description: One row per day.
    calendar: { from: 2020-01-01, to: 2030-12-31 }
    key: date_key

facts:
  fact_orders:
    description: One row per order.
    sql: select _row, order_id, amount, placed_at, customer_id as _customer, placed_at::date as _day from orders
    grain: [order_id]
    order_by: placed_at
    references:
      customer_key: { dimension: dim_customer, match: [_customer], as_of: placed_at }
      date_key: { dimension: dim_date, match: [_day] }
    columns:
      _row: { description: What `starlift trace` takes to find the file and line of the order. }

checks:
  no_huge_orders: select * from fact_orders where amount > 1000000
