"""An erasure removes one participant's data from Kafka and Redis, and keeps everyone else's."""
