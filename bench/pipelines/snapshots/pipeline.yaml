name: snapshots
params:
  input: ./data

sources:
  customers:
    path: ${input}/*.csv
    columns:
      customer_id: { type: bigint, required: true }
      name: text
      city: text
      day: { type: date, from: _file, clean: 'parse_filename(value, true)[-10:]' }

dimensions:
  dim_customer:
    sql: select customer_id, name, city, day as _day from customers
    key: customer_key
    natural_key: customer_id
    order_by: _day
    history: [city]
    snapshots: true
