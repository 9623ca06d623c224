name: database-replication
description: A table of orders in Postgres, followed by replication.
params:
  table: orders
databases:
  shop: { url_env: SHOP_URL }
sources:
  orders:
    database: shop
    table: ${table}
    key: order_id
    replication: true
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
