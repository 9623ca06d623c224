- name: an order points at the city of its time
  given:
    customers:
      - { customer_id: C1, name: Ida Moss, address: { city: York }, updated_at: 2024-02-10 }
      - { customer_id: C1, name: Ida Finch, address: { city: " Leeds " }, updated_at: 2024-01-02 }
    orders:
      - { order_id: 1, customer_id: C1, Order Date: 2024-02-09 23:59:59, amount: 5 }
      - { order_id: 2, customer_id: C1, Order Date: 2024-02-10 00:00:00, amount: 5 }
  expect:
    dim_customer:
      - { name: Ida Moss, city: Leeds, valid_to: 2024-02-10, is_current: false }
      - { name: Ida Moss, city: York, valid_from: 2024-02-10, valid_to: null, is_current: true }
    fact_orders:
      - { order_id: 1, customer_key.city: Leeds, date_key: 20240209 }
      - { order_id: 2, customer_key.city: York, date_key: 20240210 }

- name: a customer not yet seen is inferred, and no customer is the unknown member
  given:
    orders:
      - { order_id: 1, customer_id: C9, Order Date: 2024-03-01, amount: 5 }
      - { order_id: 2, Order Date: 2024-03-01, amount: 5 }
  expect:
    fact_orders:
      - { order_id: 1, customer_key.customer_id: C9 }
      - { order_id: 2, customer_key: 0 }

- name: the latest record of an order wins, and a negative amount is rejected
  given:
    orders: |
      Order ID,Customer ID,Order Date,Amount
      1,C1,2024-03-02 10:00:00,12.50
      1,C1,2024-03-01 10:00:00,99.00
      2,C1,2024-03-01 10:00:00,-1.00
  expect:
    fact_orders:
      - { order_id: 1, amount: 12.5 }
  rejects:
    - { source: orders, line: 4, column: amount }

- name: a huge order stops the publish
  given:
    orders:
      - { order_id: 1, Order Date: 2024-03-01, amount: 1000000.01 }
  failing_checks: [no_huge_orders]
