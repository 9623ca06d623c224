name: whole-export
description: A file that is overwritten with all orders.
params:
  input: ./data
sources:
  orders:
    path: ${input}/orders.csv
    key: order_id
    columns:
      order_id: bigint
      customer_id: integer
      placed_at: timestamp
      updated_at: timestamp
      status: text
      amount: decimal(12,2)
facts:
  fact_orders:
    sql: select order_id, customer_id, placed_at, updated_at, status, amount from orders
    grain: order_id
