"""Who is acting, and which audit log events a change to an account produces."""
