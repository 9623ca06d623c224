# The rows given for a table are one snapshot for each _file. They are dated a day apart, from 2000-01-01.
- name: a customer gets a version when only the address changes, and a rental points at the one of its time
  given:
    customer:
      - { customer_id: 1, name: Ada, address_id: 1 }
    city:
      - { city_id: 1, name: Leeds }
      - { city_id: 2, name: York }
    address:
      - { _file: first, address_id: 1, city_id: 1 }
      - { _file: second, address_id: 1, city_id: 2 }
    rental:
      - { rental_id: 1, customer_id: 1, rented_at: 2000-01-01 12:00:00 }
      - { rental_id: 2, customer_id: 1, rented_at: 2000-01-02 12:00:00 }
  expect:
    dim_customer:
      - { customer_id: 1, city: Leeds, valid_from: 2000-01-01, valid_to: 2000-01-02, is_current: false }
      - { customer_id: 1, city: York, valid_from: 2000-01-02, valid_to: null, is_current: true }
    fact_rental:
      - { rental_id: 1, customer_key.city: Leeds }
      - { rental_id: 2, customer_key.city: York }

- name: a new name starts no version, and a deleted customer stays, marked as such
  given:
    customer:
      - { _file: first, customer_id: 1, name: Ada Okafor }
      - { _file: first, customer_id: 2, name: Ben }
      - { _file: second, customer_id: 1, name: Ada Marsh }
  expect:
    dim_customer:
      - { customer_id: 1, name: Ada Marsh, city: null, is_current: true, is_deleted: false }
      - { customer_id: 2, name: Ben, valid_to: 2000-01-02, is_deleted: true }

- name: a rental has one row, with its latest values
  given:
    rental:
      - { _file: first, rental_id: 1, rented_at: 2024-05-03 09:00:00 }
      - { _file: second, rental_id: 1, rented_at: 2024-05-03 09:00:00, returned_at: 2024-05-03 17:00:00, amount: 12 }
  expect:
    fact_rental:
      - { rental_id: 1, amount: 12, date_key: 20240503 }
