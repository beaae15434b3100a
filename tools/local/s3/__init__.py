"""S3's checks of CORS rules and presigned URLs, which moto does not make correctly."""
