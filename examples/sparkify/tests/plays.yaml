- name: a play finds its song by artist, title and duration
  given:
    song_data:
      - { song_id: S1, title: 1999, duration: 240.5, year: 2001, artist_id: A1, artist_name: Orchard }
      - { song_id: S1, title: 1999, duration: 240.5, year: 2001, artist_id: A1, artist_name: Orchard }
      - { song_id: S2, title: Unheard, duration: 100, year: 2002, artist_id: A2, artist_name: Engine }
    log_data:
      - { ts: 1706695260500, page: NextSong, sessionId: 1, artist: Orchard, song: "1999", length: 240.5 }
      - { ts: 1706695260500, page: NextSong, sessionId: 2, artist: Orchard, song: "1999", length: 241 }
      - { ts: 1706695999000, page: Home, sessionId: 3, userId: "" }
  expect:
    songplays:
      - { session_id: 1, song_id: S1, artist_id: A1, year: 2024, month: 1 }
      - { session_id: 2, song_id: null, artist_id: null }
    songs:
      - { song_id: S1, title: "1999", year: 2001 }
    artists:
      - { artist_id: A1 }
    time:
      - { start_time: 2024-01-31 10:01:00.5, hour: 10, day: 31, week: 5, month: 1, year: 2024, weekday: 3 }
    users: []

- name: users and artists are as of their last play
  given:
    song_data:
      - { song_id: S1, title: New, duration: 1, artist_id: A1, artist_name: Tides, artist_location: Glasgow }
      - { song_id: S2, title: Old, duration: 1, artist_id: A1, artist_name: Tides, artist_location: Bristol }
    log_data:
      - { ts: 2000, page: NextSong, userId: "7", level: paid, artist: Tides, song: New, length: 1 }
      - { ts: 1000, page: NextSong, userId: "7", level: free, artist: Tides, song: Old, length: 1 }
      - { ts: 3000, page: Downgrade, userId: "7", level: free }
  expect:
    users:
      - { user_id: 7, level: paid }
    artists:
      - { artist_id: A1, name: Tides, location: Glasgow }
