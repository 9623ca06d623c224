name: canada-jobs
description: Scraped job adverts, cleaned by rules that operators can edit in the control tables.

params:
  input: ./data

sources:
  jobs:
    description: One record per scraped advert. Ids repeat.
    path: ${input}
    format: csv
    # Most scraped adverts overrun a size. They wait as rejects until an operator raises it and replays.
    max_rejected: 100%
    columns:
      job_id: varchar(50)
      job_title: &tidy_text
        type: varchar(50)
        # Text of symbols alone is not missing, so it must not get the default: "-" stands for it until staging.
        clean: >-
          case when regexp_matches(value, '[^[:space:]\pZ]') then coalesce(nullif(regexp_replace(
          upper(replace(value, 'ß', 'ss')), '^[[:space:]\pZ]+|[[:space:]\pZ]+$|[^A-Z0-9[:space:]]', '', 'g'), ''), '-') end
        default: UNKNOWN
      company_name: *tidy_text
      language_and_tools: *tidy_text
      city: *tidy_text
      province: *tidy_text
      job_link: varchar(200)
      level:
        type: varchar(15)
        from: Job Title
        clean: >-
          case
          when regexp_matches(regexp_replace(upper(value), '[^A-Z0-9[:space:]]', '', 'g'), '\b(SENIOR|SR)\b') then 'SENIOR'
          when regexp_matches(regexp_replace(upper(value), '[^A-Z0-9[:space:]]', '', 'g'), '\bLEAD\b') then 'LEAD'
          when regexp_matches(regexp_replace(upper(value), '[^A-Z0-9[:space:]]', '', 'g'), '\bSPECIALIST\b') then 'SPECIALIST'
          end
        default: JUNIOR
      role:
        type: varchar(15)
        from: Job Title
        clean: >-
          case
          when contains(regexp_replace(upper(value), '[^A-Z0-9[:space:]]', '', 'g'), 'ANALYST') then 'ANALYST'
          when contains(regexp_replace(upper(value), '[^A-Z0-9[:space:]]', '', 'g'), 'DEVELOPER') then 'DEVELOPER'
          when contains(regexp_replace(upper(value), '[^A-Z0-9[:space:]]', '', 'g'), 'ENGINEER') then 'ENGINEER'
          end
        default: HYBRID
      job_salary: { default: UNKNOWN, description: Free text that often is no salary. }
      # A salary opens the text, as a range, an amount per period or a lone dollar amount. Scraping has garbled
      # dashes and spaces, so any non-ASCII text can be either. These two rules differ only in the amount they take.
      job_salary_min:
        type: decimal(15,2)
        from: Job Salary
        clean: |-
          try_cast(replace(replace(regexp_extract_all(regexp_extract(
            regexp_replace(upper(value), '[\d.,$ -]+(TO[\d.,$ -]+)?((M|B|TR)ILLION|[MB]N?\b)', ' X', 'g'),
            '(?:^\s*(?:UP TO |FROM )?|BETWEEN )(?:'
              || '(?:[A-Z]*\$ ?)?\d[\d,.]*K?(?: CAD)? ?(?:-|TO|[^ -~]+)[ ,]*(?:[A-Z]*\$)?[ ,]*\d[\d,.]*K?'
              || '|(?:[A-Z]*\$ ?)?\d[\d,.]*K?(?: CAD)?[^\w,]*(?:(?:AN?|PER|/) ?(?:HOUR|HR|DAY|WEEK|MONTH|YEAR|YR|ANNUM)'
              || '|(?:HOUR|DAI|WEEK|MONTH|YEAR|ANNUAL)LY ?(?:$|[(,.]))'
              || '|[A-Z]*\$ ?\d[\d,.]*K?(?: CAD)?\s*(?:$|\())'
          ), '\d+(?:,\d{3})*(?:\.\d+)?K?')[1], ',', ''), 'K', 'e3') as decimal(15, 2))
      job_salary_max:
        type: decimal(15,2)
        from: Job Salary
        clean: |-
          try_cast(replace(replace(regexp_extract_all(regexp_extract(
            regexp_replace(upper(value), '[\d.,$ -]+(TO[\d.,$ -]+)?((M|B|TR)ILLION|[MB]N?\b)', ' X', 'g'),
            '(?:^\s*(?:UP TO |FROM )?|BETWEEN )(?:'
              || '(?:[A-Z]*\$ ?)?\d[\d,.]*K?(?: CAD)? ?(?:-|TO|[^ -~]+)[ ,]*(?:[A-Z]*\$)?[ ,]*\d[\d,.]*K?'
              || '|(?:[A-Z]*\$ ?)?\d[\d,.]*K?(?: CAD)?[^\w,]*(?:(?:AN?|PER|/) ?(?:HOUR|HR|DAY|WEEK|MONTH|YEAR|YR|ANNUM)'
              || '|(?:HOUR|DAI|WEEK|MONTH|YEAR|ANNUAL)LY ?(?:$|[(,.]))'
              || '|[A-Z]*\$ ?\d[\d,.]*K?(?: CAD)?\s*(?:$|\())'
          ), '\d+(?:,\d{3})*(?:\.\d+)?K?')[-1], ',', ''), 'K', 'e3') as decimal(15, 2))

lookups:
  job_roles: job_roles.csv

views:
  staging_jobs: sql/staging_jobs.sql

facts:
  fact_jobs:
    description: One row per advert that passed the rules.
    sql: sql/fact_jobs.sql
    columns:
      level: { description: "SENIOR, LEAD, SPECIALIST or JUNIOR, from the title." }
      role: { description: "ANALYST, DEVELOPER, ENGINEER or HYBRID, from the title." }
      job_salary_min: { description: From the advert or else from the lookup job_roles. }
      job_salary_max: { description: From the advert or else from the lookup job_roles. }
      job_salary_type: { description: "Y yearly, M monthly, H hourly, O other or filled in." }

checks:
  # A repeated level and role would double adverts in the join.
  one_salary_per_level_and_role: select level, role from job_roles group by all having count(*) > 1
