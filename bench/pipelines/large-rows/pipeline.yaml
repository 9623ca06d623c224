name: large-rows
description: A table in Postgres whose rows have 1 MB each.
params:
  table: documents
databases:
  shop: { url_env: SHOP_URL }
sources:
  documents:
    database: shop
    table: ${table}
    key: document_id
    columns: { document_id: bigint, body: text }
facts:
  fact_documents:
    sql: select document_id, body from documents
    grain: document_id
