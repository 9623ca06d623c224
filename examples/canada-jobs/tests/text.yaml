- name: text is upper-cased, trimmed, defaulted and then stripped
  given:
    jobs:
      - { Job ID: a, Job Title: "  Analyste d'été (R&D) ", Company Name: "???", City: " " }
  expect:
    fact_jobs:
      - { job_title: ANALYSTE DT RD, company_name: "", language_tools: UNKNOWN, city: UNKNOWN, province: UNKNOWN }

- name: only a remote job loses its province
  given:
    jobs:
      - { Job ID: a, City: Remote in Milton, Province: "ON" }
      - { Job ID: a, City: Milton, Province: "ON" }
  expect:
    fact_jobs:
      - { job_id: a, city: REMOTE, province: EVERYWHERE }
      - { job_id: a, city: MILTON, province: "ON" }

- name: the level is a whole word of the title, and the role any part of it
  given:
    jobs:
      - { Job ID: a, Job Title: Lead Engineer or Sr. Analyst }
      - { Job ID: b, Job Title: Specialist and Lead Developer }
      - { Job ID: c, Job Title: Engineering Specialist }
      - { Job ID: d, Job Title: Leadership Coach (SRA) }
  expect:
    fact_jobs:
      - { job_id: a, level: SENIOR, role: ANALYST }
      - { job_id: b, level: LEAD, role: DEVELOPER }
      - { job_id: c, level: SPECIALIST, role: ENGINEER }
      - { job_id: d, level: JUNIOR, role: HYBRID }

- name: a size counts the cleaned text
  given:
    jobs:
      - { Job ID: fits, Job Title: "(1234567890-1234567890-1234567890-1234567890-1234567890)" }
      - { Job ID: long, Job Title: "1234567890 1234567890 1234567890 1234567890 1234567" }
  expect:
    fact_jobs:
      - { job_id: fits }
  rejects:
    - { source: jobs, line: 2, column: job_title }
