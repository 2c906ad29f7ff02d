# Needs .env and secrets.toml beside it: see docs/hosting.md.
services:
  app:
    build: .
    init: true
    restart: unless-stopped
    ports:
      - "127.0.0.1:8501:8501" # for a reverse proxy on this host
    env_file: .env
    environment:
      SPATPOLICY_ALLOW: ${SPATPOLICY_ALLOW:?List the addresses or domains that may log in}
      SPATPOLICY_DATABASE_URL: postgresql://spatpolicy@db/spatpolicy
      PGPASSWORD: ${POSTGRES_PASSWORD:?Set a password for the database}
      STREAMLIT_SECRETS_FILES: /run/secrets/login.toml
    secrets:
      - login.toml
    volumes:
      - app-data:/data
    cap_drop: [ALL]
    security_opt: ["no-new-privileges:true"]
    depends_on:
      db:
        condition: service_healthy

  db:
    image: postgres:15
    restart: unless-stopped
    environment:
      POSTGRES_USER: spatpolicy
      POSTGRES_PASSWORD: ${POSTGRES_PASSWORD:?Set a password for the database}
    volumes:
      - db-data:/var/lib/postgresql/data
    healthcheck:
      test: ["CMD", "pg_isready", "--host=127.0.0.1", "--username=spatpolicy"]
      interval: 5s
      retries: 20

secrets:
  login.toml:
    file: secrets.toml

volumes:
  app-data:
  db-data:
