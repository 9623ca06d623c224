const LONG = 'a very long header that goes on well past the sixty-three bytes of Postgres';

/** Folders that a draft must load whole, each with its number of sound records. */
export const AWKWARD: Record<string, [files: Record<string, string>, records: number]> = {
  headers: [
    {
      'x.csv': [
        `select,Order ID,order_id,dup,dup,,2024,%,xmin,_row,"a""b",\${x},Größe,${LONG} 1,${LONG} 2,a.b,null,constructor,city,city_key,`,
        ...[1, 2, 3, 4].map(
          (n) => `s,00${n},${n},a,b,c,1.5,5%,1,1,q,x,ö,1,2,3,NULL,x,${n % 2 ? 'Rome' : 'Oslo'},${n},`,
        ),
      ].join('\n'),
    },
    4,
  ],
  'odd ${path} [1]*': [
    {
      'a {1}.csv': 'ref,v\n1,2',
      'b,2.csv': 'ref,v\n2,x',
      'c ${y} (3).csv': 'name,town\nA,B',
      'd.csv': 'other,header\n',
      'e.csv': '',
      'notes.md': 'no data',
    },
    3,
  ],
  schemas: [
    {
      'orders_1.csv': 'order_id;amount;day;customer_id;customer_name\n1;1.234,5;13.01.2024;7;Ann\n2;3;01.02.2024;7;Ann',
      'orders_2.csv': 'Order ID;amount;day;customer_id;customer_name;note\n3;1,234;02.02.2024;8;Bo;x',
      'order.json': '{"id":1}\n{"id":2,}\n',
      'p/a.csv': 'k,when\n1,03/04/2024',
      'p/b.csv': 'x,y\n"1,234",2024-01-01T10:00:00+01:00',
      'q/a.csv': 'x,y\n7,0001-01-01',
      'q/b.csv': 'k,when\n2,04/03/2024',
    },
    8,
  ],
  nested: [
    {
      'a.json': [
        '{"_id":1,"id":"a","user":{"id":1,"Geo":{"lat":1.1234567}},"user_id":"x","tags":["a"],"items":[{"order":1,"p":{"q":1.10},"_row":2}],"any":1,"a.b":1,"a":{"b":"x"},"grid":[[1]],"e":{}}',
        '{"id":"b","user":null,"tags":"b","items":[],"any":{"k":[1]},"big":123456789012345678901234567890}',
        '{"items":[null,{"order":2}],"any":[1,"x"],"user":{"id":2}}',
      ].join('\n'),
    },
    3,
  ],
  xml: [
    {
      'feed.xml': `<rss xmlns:d="u"><channel><title>T</title><item id="1"><id>x</id><d:price cur="EUR">1.5</d:price><tag>a</tag></item>
        <item id="2"><d:price>2</d:price><tag>a</tag><tag>b</tag><body>Hi <b>there</b></body></item></channel></rss>`,
      'one.xml': '<orders><order><no>1</no><line n="1"/><line n="2"/></order></orders>',
    },
    3,
  ],
};
