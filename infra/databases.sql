-- Run once, when PostgreSQL first starts. Prefect's database is the one that the image creates.
CREATE DATABASE mlflow;
