<feed>
  <doc>
    <title>Wikipedia: The Salt Road</title>
    <url>https://wiki.example/The_Salt_Road</url>
    <abstract>The Salt Road is a 1998 adventure film.</abstract>
  </doc>
  <doc>
    <title>Wikipedia: Harbour</title>
    <url>https://wiki.example/Harbour</url>
    <abstract>A harbour is a sheltered body of water.</abstract>
  </doc>
  <doc>
    <title>Wikipedia: Harbour (1961 film)</title>
    <url>https://wiki.example/Harbour_(1961_film)</url>
    <abstract>Harbour is a 1961 drama.</abstract>
  </doc>
  <doc>
    <title>Wikipedia: Harbour (film)</title>
    <url>https://wiki.example/Harbour_(film)</url>
    <abstract>Harbour is a 2012 remake.</abstract>
  </doc>
  <doc>
    <title>Wikipedia: Glass Orchard (film)</title>
    <url>https://wiki.example/Glass_Orchard_(film)</url>
    <abstract>Glass Orchard is a 2005 mystery by Lee &amp; Lowe.</abstract>
  </doc>
  <doc>
    <title>Wikipedia: Home Video</title>
    <url>https://wiki.example/Home_Video</url>
    <abstract>Home Video is a 2001 comedy.</abstract>
  </doc>
</feed>
