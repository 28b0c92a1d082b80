"""The engine for fleets in which a row has hundreds of neighbours."""
