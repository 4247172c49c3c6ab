"""Handle files, hashing, errors and process signals. Nothing here knows about EEG.

Every package may use every module:

- `files`, `bundle`, `cache`, `text`: atomic writes and locks, safetensors files, the shared cache,
  and escaping of users' text;
- `settings`, `record`, `keys`, `hashing`: typed configuration, stored JSON, dotted keys and hashes;
- `errors`, `messages`, `user_traceback`, `user_files`: what the user is told, and where in their
  own code an error arose;
- `stopping`, `background`, `imports`, `quiet`, `version`: signals, threads and libraries.
"""
