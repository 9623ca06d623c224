- name: two spellings of a company are one member
  given:
    postings:
      - { id: p1, company: Bergnaum Pagac, city: XINXU, sector: engineering }
      - { id: p2, company: Bergnaum-Pagac, city: Xinxu, sector: Engineering }
  expect:
    dt_company:
      - { company: Bergnaum-Pagac, city: Xinxu, sector: Engineering, firmidcrc32: 2327677682 }

- name: companies with one checksum stay apart
  given:
    postings:
      - { company: 青空, city: Osaka, sector: Retail }
      - { company: 星空, city: Osaka, sector: Retail }
      - { company: ab, city: c, sector: Retail }
      - { company: a, city: bc, sector: Retail }
  expect:
    dt_company:
      - { company: 青空 }
      - { company: 星空 }
      - { company: ab }
      - { company: a }

- name: case and the encoding of accents make no difference in any script
  given:
    postings:
      - { company: ΟΔΟΣ, city: "Orle\u0301ans" }
      - { company: Οδος, city: Orléans }
  expect:
    dt_company:
      - { company: Οδος, city: Orléans, sector: no_data }

- name: each applicant is a row, with lists joined and the day in UTC
  given:
    postings:
      - id: p1
        benefits: [Phone, Car]
        adverts: { id: a1, publicationDateTime: "1704067199" }
        applicants:
          - { firstName: Aoife, lastName: Marsh, skills: [SQL, Go], age: 31, applicationDate: "1704067200" }
          - { firstName: null, lastName: null, skills: null, age: null, applicationDate: null }
      - { id: p2, adverts: { id: a2, publicationDateTime: soon }, applicants: null }
  expect:
    dt_advert:
      - { id: a1, dateadvertid: 20231231, publicationdatetime: "1704067199", benefits: Phone|Car }
      - { id: a2, dateadvertid: 0, publicationdatetime: soon, benefits: no_data }
    ft_applicants:
      - { postingid: p1, firstname: Aoife, skills: SQL|Go, age: 31, dateid: 20240101, applicationdate: "1704067200" }
      - { postingid: p1, firstname: no_data, skills: no_data, age: null, dateid: 0, applicationdate: no_data }

- name: a posting without an advert id keeps its applicants
  given:
    postings:
      - { id: p1, adverts: { id: null }, applicants: [{ firstName: Owen }] }
  expect:
    dt_advert: []
    ft_applicants:
      - { firstname: Owen, advertid: 0 }
