-- Run this as PostgreSQL's superuser. By default a failed statement is logged with its values, which may be a patient's.
ALTER ROLE duocor SET log_min_error_statement = panic;
ALTER ROLE duocor SET log_error_verbosity = terse;
ALTER ROLE duocor SET log_statement = 'none';
ALTER ROLE duocor SET log_min_duration_statement = -1;
