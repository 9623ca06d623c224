- name: a salary has a range and a period
  given:
    jobs:
      - { Job ID: a, Job Salary: $55K - $78K }
      - { Job ID: b, Job Salary: $43.27 Per hour }
      - { Job ID: c, Job Salary: "6,747.50Ã¢â‚¬â€œ$9,701.42 a month, 6,747.50 - $" }
      - { Job ID: d, Job Salary: "90,000–$180,000 a year, $43 billion in assets" }
      - { Job ID: e, Job Salary: "997.19–$1,268.21 a week" }
      - { Job ID: f, Job Salary: $87.5K(Glassdoor Est.) }
      - { Job ID: g, Job Salary: "$54,000 to $75,000 . Starting" }
      - { Job ID: h, Job Salary: $5K monthly }
  expect:
    fact_jobs:
      - { job_id: a, job_salary_min: 55000, job_salary_max: 78000, job_salary_type: Y }
      - { job_id: b, job_salary_min: 43.27, job_salary_max: 43.27, job_salary_type: H }
      - { job_id: c, job_salary_min: 6747.5, job_salary_max: 9701.42, job_salary_type: M }
      - { job_id: d, job_salary_min: 90000, job_salary_max: 180000, job_salary_type: Y }
      - { job_id: e, job_salary_min: 997.19, job_salary_max: 1268.21, job_salary_type: O }
      - { job_id: f, job_salary_min: 87500, job_salary_max: 87500, job_salary_type: Y }
      - { job_id: g, job_salary_min: 54000, job_salary_max: 75000, job_salary_type: O }
      - { job_id: h, job_salary_min: 5000, job_salary_max: 5000, job_salary_type: M }

- name: text that is no salary is filled from the lookup
  lookups:
    job_roles:
      - { level: JUNIOR, role: HYBRID, job_salary_min_base: 10, job_salary_max_base: 20.5 }
  given:
    jobs:
      - { Job ID: a }
      - { Job ID: b, Job Salary: US$25-billion industry }
      - { Job ID: c, Job Salary: $5 - $10 million a year }
      - { Job ID: d, Job Salary: $750 wellness and health }
      - { Job ID: e, Job Salary: $0.00 - $ 0.00 Disclaimer }
  expect:
    fact_jobs:
      - { job_id: a, job_salary_min: 10, job_salary_max: 20.5, job_salary_type: O }
      - { job_id: b, job_salary_min: 10, job_salary_max: 20.5, job_salary_type: O }
      - { job_id: c, job_salary_min: 10, job_salary_max: 20.5, job_salary_type: O }
      - { job_id: d, job_salary_min: 10, job_salary_max: 20.5, job_salary_type: O }
      - { job_id: e, job_salary_min: 10, job_salary_max: 20.5, job_salary_type: O }

- name: a repeated row in the lookup stops the publish
  lookups:
    job_roles:
      - { level: JUNIOR, role: HYBRID, job_salary_min_base: 10, job_salary_max_base: 20 }
      - { level: JUNIOR, role: HYBRID, job_salary_min_base: 30, job_salary_max_base: 40 }
  given:
    jobs:
      - { Job ID: a }
  failing_checks: [one_salary_per_level_and_role]
